// Converts a decimal number to the nearest double, with the same result from every compiler.
//
// The method is the Eisel-Lemire algorithm. The first 19 significant digits are multiplied by the
// leading 128 bits of the power of ten. That settles the rounding unless the product lies very
// near a tie. Such cases, and results at the ends of the range of doubles, are left to strtod.
//
// std::from_chars would do the same job, but its overload for double is missing from older C++
// libraries, such as libstdc++ before GCC 11. Where it exists, it ties the binary to a recent C++
// runtime, which the user's system or ParaView may not have. This file needs only the C library,
// so that one binary runs on any system of its kind.

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

namespace {

constexpr int kMostDigits = 19;  // so many digits always fit in 64 unsigned bits
constexpr int kLowestPower = -330, kHighestPower = 308;

inline int count_leading_zeros(uint64_t bits) {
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

// An unsigned 128-bit integer, which not every compiler has built in.
struct Uint128 {
  uint64_t high, low;
};

// Returns the full product, by long multiplication of the 32-bit halves.
inline Uint128 multiply(uint64_t a, uint64_t b) {
  const uint64_t a0 = a & 0xffffffff, a1 = a >> 32, b0 = b & 0xffffffff, b1 = b >> 32;
  const uint64_t cross = a1 * b0 + (a0 * b0 >> 32), other = a0 * b1 + (cross & 0xffffffff);
  return {a1 * b1 + (cross >> 32) + (other >> 32), a * b};
}

// A power of ten as bits * 2^exponent. The highest bit is set, and lower bits are truncated.
struct Power {
  Uint128 bits;
  int exponent;
};

// The table of all powers of ten, which is computed when the library is loaded. Two long
// fixed-point numbers start at 1: `up` is multiplied by 10 again and again, and `down` is divided.
struct PowersOfTen {
  static constexpr int kLimbs = 44;  // of 32 bits: 2^1400 / 10^330 still has more than 128 bits
  Power table[kHighestPower - kLowestPower + 1];

  PowersOfTen() {
    uint32_t up[kLimbs] = {0, 0, 0, 0, 1}, down[kLimbs] = {};
    down[kLimbs - 1] = 1;
    for (int power = 0; power <= kHighestPower; ++power) {
      table[power - kLowestPower] = take_leading_bits(up, 4 * 32);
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
      table[power - kLowestPower] = take_leading_bits(down, (kLimbs - 1) * 32);
    }
  }

  // Returns the leading 128 bits of the number limbs / 2^scale. The lowest limb comes first.
  static Power take_leading_bits(const uint32_t* limbs, int scale) {
    int top = kLimbs - 1;
    while (!limbs[top]) --top;
    const int lowest = top * 32 + 63 - count_leading_zeros(limbs[top]) - 127;
    Uint128 bits = {0, 0};
    for (int bit = lowest + 127; bit >= lowest; --bit) {
      bits = {bits.high << 1 | bits.low >> 63, bits.low << 1 | (limbs[bit / 32] >> bit % 32 & 1)};
    }
    return {bits, lowest - scale};
  }
};

const PowersOfTen kPowers;

// Returns the bits of the double nearest to digits * 10^power, by the Eisel-Lemire algorithm.
// Returns 0 if the rounding is in doubt, or if the result is zero, subnormal or near overflow.
inline uint64_t round_to_double_bits(uint64_t digits, int64_t power) {
  if (!digits || power < kLowestPower || power > kHighestPower) return 0;
  const Power& ten = kPowers.table[power - kLowestPower];
  const int shift = count_leading_zeros(digits);
  Uint128 top = multiply(digits << shift, ten.bits.high);
  const uint64_t rest = multiply(digits << shift, ten.bits.low).high;
  top.low += rest;
  top.high += top.low < rest;
  // The true product is above `top` by less than 2 in its lowest bit.
  // Of the 63 or 64 bits in top.high, 53 make the mantissa, and the dropped ones decide rounding.
  const int dropped = 10 + static_cast<int>(top.high >> 63);
  const uint64_t half = uint64_t{1} << (dropped - 1), tail = top.high & (2 * half - 1);
  if ((tail == half && top.low == 0) || (tail == half - 1 && top.low >= ~uint64_t{1})) return 0;
  // A double stores 52 bits of its mantissa, and adds a bias of 1023 to its exponent.
  const int biased = ten.exponent - shift + 128 + dropped + 52 + 1023;
  if (biased < 1 || biased > 2045) return 0;
  // The mantissa's own highest bit adds 1 to the exponent, and so does a carry from rounding.
  return (static_cast<uint64_t>(biased - 1) << 52) + (top.high >> dropped) + (tail >= half);
}

// Converts the digits in [start, stop), times 10^power, with strtod. Returns false if they are too
// many. The decimal point is left out of the text, so that the locale has no effect.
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

// Converts the `count` digits in [start, stop), read as an integer without their decimal point,
// times 10^power. `digits` is that integer if it has at most 19 digits. A longer one is truncated,
// and the result stands only if rounding it up gives the same double. Returns false to decline.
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
  const uint64_t bits = round_to_double_bits(digits, power + cut);
  if (!bits || (cut && bits != round_to_double_bits(digits + 1, power + cut))) {
    return read_with_strtod(start, stop, power, value);
  }
  memcpy(&value, &bits, sizeof value);
  return true;
}

}  // namespace
