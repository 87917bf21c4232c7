// Turns a decimal of any length and exponent into the nearest double, alike with every compiler.
//
// The first 19 digits are multiplied by the first 128 bits of the power of ten. That settles the
// rounding unless the product lies very near a tie, which is left to strtod.

// Only C's library is used, so that one binary runs on any system of its kind.
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

namespace {

constexpr int kMostDigits = 19;  // fit in 64 unsigned bits
constexpr int kLowestPower = -330, kHighestPower = 308;

inline int leading_zeros(uint64_t bits) {
#ifdef __GNUC__
  return __builtin_clzll(bits);
#else
  int count = 0;
  for (int step = 32; step; step /= 2) {
    if (bits >> (64 - step) == 0) bits <<= step, count += step;
  }
  return count;
#endif
}

struct Wide {
  uint64_t high, low;
};

inline Wide product(uint64_t a, uint64_t b) {
  const uint64_t a0 = a & 0xffffffff, a1 = a >> 32, b0 = b & 0xffffffff, b1 = b >> 32;
  const uint64_t cross = a1 * b0 + (a0 * b0 >> 32), other = a0 * b1 + (cross & 0xffffffff);
  return {a1 * b1 + (cross >> 32) + (other >> 32), a * b};
}

// 10^power is bits * 2^exponent, with the highest bit set and the rest cut off.
struct Power {
  Wide bits;
  int exponent;
};

struct PowersOfTen {
  static constexpr int kLimbs = 44;  // of 32 bits: 2^1400 / 10^330 still has more than 128 bits
  Power of[kHighestPower - kLowestPower + 1];

  PowersOfTen() {
    uint32_t up[kLimbs] = {0, 0, 0, 0, 1}, down[kLimbs] = {};
    down[kLimbs - 1] = 1;
    for (int power = 0; power <= kHighestPower; ++power) {
      of[power - kLowestPower] = first_bits(up, 4 * 32);
      uint64_t carry = 0;
      for (uint32_t& limb : up) {
        limb = static_cast<uint32_t>(carry += limb * uint64_t{10});
        carry >>= 32;
      }
    }
    for (int power = -1; power >= kLowestPower; --power) {
      uint64_t rest = 0;
      for (int at = kLimbs; at--; rest %= 10) {
        rest = rest << 32 | down[at];
        down[at] = static_cast<uint32_t>(rest / 10);
      }
      of[power - kLowestPower] = first_bits(down, (kLimbs - 1) * 32);
    }
  }

  // Of the number limbs / 2^scale.
  static Power first_bits(const uint32_t* limbs, int scale) {
    int top = kLimbs - 1;
    while (!limbs[top]) --top;
    const int lowest = top * 32 + 63 - leading_zeros(limbs[top]) - 127;
    Wide bits = {0, 0};
    for (int bit = lowest + 127; bit >= lowest; --bit) {
      bits = {bits.high << 1 | bits.low >> 63, bits.low << 1 | (limbs[bit / 32] >> bit % 32 & 1)};
    }
    return {bits, lowest - scale};
  }
};

const PowersOfTen kPowers;

// The bits of the double nearest to digits * 10^power, or 0 if that takes more care.
inline uint64_t nearest_bits(uint64_t digits, int64_t power) {
  if (!digits || power < kLowestPower || power > kHighestPower) return 0;
  const Power& ten = kPowers.of[power - kLowestPower];
  const int shift = leading_zeros(digits);
  Wide top = product(digits << shift, ten.bits.high);
  const uint64_t rest = product(digits << shift, ten.bits.low).high;
  top.low += rest;
  top.high += top.low < rest;
  // The true product is above `top` by less than 2 in its lowest bit.
  const int dropped = 10 + static_cast<int>(top.high >> 63);
  const uint64_t half = uint64_t{1} << (dropped - 1), tail = top.high & (2 * half - 1);
  if ((tail == half && top.low == 0) || (tail == half - 1 && top.low >= ~uint64_t{1})) return 0;
  const int biased = ten.exponent - shift + 128 + dropped + 52 + 1023;
  if (biased < 1 || biased > 2045) return 0;
  // The mantissa's own highest bit adds 1 to the exponent, and so does a carry from rounding.
  return (static_cast<uint64_t>(biased - 1) << 52) + (top.high >> dropped) + (tail >= half);
}

// With no decimal point, the locale has no effect on strtod.
bool read_with_strtod(const char* start, const char* stop, int64_t power, double& value) {
  char text[800];
  if (stop - start > 770) return false;
  char* at = text;
  for (; start < stop; ++start) {
    if (*start != '.') *at++ = *start;
  }
  *at++ = 'e';
  *at++ = power < 0 ? '-' : '+';
  for (int64_t unit = 10000; unit; unit /= 10) {
    *at++ = static_cast<char>('0' + (power < 0 ? -power : power) / unit % 10);
  }
  *at = 0;
  value = strtod(text, nullptr);
  return true;
}

// The digits, with at most one point among them, are a whole number to multiply by 10^power.
bool read_long_decimal(const char* start, const char* stop, int64_t count, uint64_t digits,
                       int64_t power, double& value) {
  int64_t cut = 0;
  if (count > kMostDigits) {
    digits = 0;
    int kept = 0;
    for (const char* at = start; at < stop; ++at) {
      if (*at == '.') continue;
      if (kept == kMostDigits) {
        ++cut;
      } else {
        digits = digits * 10 + static_cast<uint64_t>(*at - '0');
        kept += digits != 0;
      }
    }
  }
  const uint64_t bits = nearest_bits(digits, power + cut);
  if (!bits || (cut && bits != nearest_bits(digits + 1, power + cut))) {
    return read_with_strtod(start, stop, power, value);
  }
  memcpy(&value, &bits, sizeof value);
  return true;
}

}  // namespace
