// Parses clean rows into numbers. Anything else is declined, and Python then reads or explains it.
// The library changes no state, so Python may call it from several threads at once.
//
// Decimals are rounded correctly. Short ones take Clinger's fast path, and the others go to the
// Eisel-Lemire algorithm in decimal.h. std::from_chars is not used because older C++ libraries
// lack it for doubles, and it would tie the binary to a recent C++ runtime.

#include <float.h>
#include <math.h>

#include "decimal.h"
#include "ids.h"

#ifdef _WIN32
#define MESHDUMP_EXPORT extern "C" __declspec(dllexport)
#else
#define MESHDUMP_EXPORT extern "C" __attribute__((visibility("default")))
#endif

namespace {

// Every reader below is given text that ends in a newline and stops there at the latest,
// which spares a bounds check for each character. It returns the position after what it has read,
// or null to decline.
using Text = const char*;

// These are all the powers of ten that a double holds exactly.
constexpr double kExactPowers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                   1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                   1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
constexpr uint64_t kWholePowers[] = {1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000};

// Returns the position of the lowest set bit. There must be one.
inline unsigned count_trailing_zeros(uint64_t bits) {
#ifdef __GNUC__
  return static_cast<unsigned>(__builtin_ctzll(bits));
#else
  return static_cast<unsigned>(63 - count_leading_zeros(bits & (0 - bits)));
#endif
}

inline bool is_blank(char c) { return c == ' ' || c == '\t'; }
inline bool ends_word(char c) { return c == ' ' || c == '\n' || c == '\t'; }

inline Text skip_blanks(Text at) {
  while (is_blank(*at)) ++at;
  return at;
}

inline Text skip_sign(Text at) { return at + (*at == '-' || *at == '+'); }

// Appends a run of decimal digits to `value`. The caller must check their count for overflow.
inline Text append_digits(Text at, uint64_t& value) {
  for (unsigned digit; (digit = static_cast<unsigned char>(*at) - unsigned{'0'}) < 10; ++at) {
    value = value * 10 + digit;
  }
  return at;
}

// Returns eight characters as the bytes of one integer, with the first as the lowest on any system.
// Compilers make a single load of this.
inline uint64_t load_eight_characters(Text at) {
  const auto byte = [at](int i) { return uint64_t{static_cast<unsigned char>(at[i])} << 8 * i; };
  return byte(0) | byte(1) | byte(2) | byte(3) | byte(4) | byte(5) | byte(6) | byte(7);
}

// Returns the number whose eight digits are the bytes of `digits`, with the leading one lowest.
// Each step joins neighbours: digits to pairs, pairs to fours, and fours to the number.
inline uint64_t join_eight_digits(uint64_t digits) {
  const uint64_t pairs = (digits * 10 + (digits >> 8)) & 0x00ff00ff00ff00ff;
  const uint64_t fours = (pairs * (1 + (100 << 16)) >> 16) & 0x0000ffff0000ffff;
  return fours * (1 + (uint64_t{10000} << 32)) >> 32;
}

// Does the same as append_digits, but takes the first eight characters at once. That spares the
// branch at the end of the run, which the processor mispredicts when the runs differ in length.
inline Text append_digits_at_once(Text at, Text end, uint64_t& value) {
  if (end - at < 8) return append_digits(at, value);
  constexpr uint64_t kEachByte = 0x0101010101010101;
  const uint64_t digits = load_eight_characters(at) ^ kEachByte * '0';
  // This has the top bit of each byte above 9. A carry can spoil only bytes after the first such.
  const uint64_t non_digits = (digits | (digits + kEachByte * (128 - 10))) & kEachByte * 128;
  if (!non_digits) {
    value = value * kWholePowers[8] + join_eight_digits(digits);
    return append_digits(at + 8, value);
  }
  const unsigned count = count_trailing_zeros(non_digits) / 8;
  // The shift drops what follows the run. It takes two steps, since one of 64 bits is undefined.
  value = value * kWholePowers[count] + join_eight_digits(digits << 8 << (56 - 8 * count));
  return at + count;
}

// Reads a signed integer, and declines one whose magnitude needs more than 63 bits.
inline Text read_signed_integer(Text word, int64_t& result) {
  const Text digits = skip_sign(word);
  uint64_t value = 0;
  const Text at = append_digits(digits, value);
  if (at == digits || at - digits > kMostDigits || value >> 63) return nullptr;
  result = *word == '-' ? -static_cast<int64_t>(value) : static_cast<int64_t>(value);
  return at;
}

// Reads an integer, and is quickest for the usual one, which has no sign and cannot overflow.
inline Text read_number(Text word, Text end, int64_t& result) {
  uint64_t value = 0;
  const Text at = append_digits_at_once(word, end, value);
  if (at == word || at - word >= kMostDigits) return read_signed_integer(word, result);
  result = static_cast<int64_t>(value);
  return at;
}

Text read_nan_or_inf(Text at, Text end, double& value) {
  if (end - at < 4) return nullptr;
  if (memcmp(at, "nan", 3) == 0 || memcmp(at, "NaN", 3) == 0) {
    value = NAN;
  } else if (memcmp(at, "inf", 3) == 0) {
    value = INFINITY;
  } else {
    return nullptr;
  }
  return at + 3;
}

// Reads digits with an optional decimal point and exponent, or else nan or inf.
inline Text read_unsigned_real(Text start, Text end, double& value) {
  uint64_t mantissa = 0;
  Text at = append_digits(start, mantissa);
  int64_t digits = at - start;
  int64_t exponent = 0;
  if (*at == '.') {
    const Text fraction = at + 1;
    at = append_digits_at_once(fraction, end, mantissa);
    digits += at - fraction;
    exponent = fraction - at;
  }
  if (digits == 0) return read_nan_or_inf(start, end, value);
  const Text stop = at;
  if (*at == 'e' || *at == 'E') {
    int64_t stated_exponent = 0;
    at = read_signed_integer(at + 1, stated_exponent);
    if (!at || stated_exponent > 9999 || stated_exponent < -9999) return nullptr;
    exponent += stated_exponent;
  }
  // This is Clinger's fast path: both operands are exact, so the one operation rounds correctly.
  if (FLT_EVAL_METHOD == 0 && digits <= kMostDigits && mantissa >> 53 == 0 && exponent >= -22 &&
      exponent <= 22) {
    const double exact = static_cast<double>(static_cast<int64_t>(mantissa));
    value = exponent < 0 ? exact / kExactPowers[-exponent] : exact * kExactPowers[exponent];
    return at;
  }
  return read_long_decimal(start, stop, digits, mantissa, exponent, value) ? at : nullptr;
}

inline Text read_number(Text word, Text end, double& result) {
  double value = 0;
  const Text at = read_unsigned_real(skip_sign(word), end, value);
  // The sign bit is set without a branch, since the signs of values often follow no pattern.
  uint64_t bits;
  memcpy(&bits, &value, sizeof bits);
  bits ^= uint64_t{*word == '-'} << 63;
  memcpy(&result, &bits, sizeof bits);
  return at;
}

// Reads a number that must fill its whole word, and skips the blanks after it.
template <typename Number>
inline Text read_word(Text at, Text end, Number& result) {
  at = read_number(at, end, result);
  if (at && *at == ' ') return skip_blanks(at + 1);  // the usual case, with fewer tests
  return at && ends_word(*at) ? skip_blanks(at) : nullptr;
}

// Skips a word and the blanks after it. Only printable ASCII above # is accepted, since other bytes
// may be blanks and # starts a comment.
inline Text skip_word(Text word) {
  Text at = word;
  while (*at > '#' && *at < 127) ++at;
  return at != word && ends_word(*at) ? skip_blanks(at) : nullptr;
}

// Reads all rows and returns their number, or -1 to decline. The roles are 'i' for the id, 't' for
// the type, 'd' for data and 's' for a skipped column. The data is stored row after row.
template <typename Number>
int64_t read_rows(Text at, Text end, Text roles, int64_t capacity, bool ignore_rest, int64_t* ids,
                  int64_t* types, Number* data) {
  int64_t rows = 0;
  for (; at < end; ++at) {
    at = skip_blanks(at);
    if (*at == '\n') continue;
    if (rows == capacity) return -1;
    for (Text role = roles; *role; ++role) {
      if (*role == 'd') {
        at = read_word(at, end, *data++);
      } else {
        at = *role == 's' ? skip_word(at) : read_word(at, end, (*role == 'i' ? ids : types)[rows]);
      }
      if (!at) return -1;
    }
    if (ignore_rest) at = static_cast<Text>(memchr(at, '\n', static_cast<size_t>(end - at)));
    if (*at != '\n') return -1;
    ++rows;
  }
  return rows;
}

}  // namespace

// Returns the number of newlines. They are counted in runs whose sum fits in a byte, because
// compilers turn that into vector code.
MESHDUMP_EXPORT int64_t meshdump_count_lines_v2(const char* text, int64_t size) {
  int64_t lines = 0;
  for (int64_t at = 0; at < size;) {
    uint8_t in_run = 0;
    for (const int64_t stop = size - at < 224 ? size : at + 224; at < stop; ++at) {
      in_run += text[at] == '\n';
    }
    lines += in_run;
  }
  return lines;
}

// Parses `size` bytes of rows and returns their number, or -1 to decline. The arrays have room for
// `capacity` rows. `roles`, `whole` and `ignore_rest` are the fields of Form in entry.py, so `data`
// holds 64-bit integers if `whole` is set, and doubles otherwise.
MESHDUMP_EXPORT int64_t meshdump_parse_rows_v2(const char* text, const char* roles, int64_t size,
                                               int64_t capacity, int64_t whole, int64_t ignore_rest,
                                               int64_t* ids, int64_t* types, void* data) {
  if (size <= 0 || capacity < 0 || text[size - 1] != '\n') return -1;
  const Text end = text + size;
  const bool rest = ignore_rest != 0;
  return whole ? read_rows(text, end, roles, capacity, rest, ids, types, static_cast<int64_t*>(data))
               : read_rows(text, end, roles, capacity, rest, ids, types, static_cast<double*>(data));
}

// Fills `order` with the indexes that sort the ids. Their range must fit into `bits`, from 1 to 63,
// and an index into the rest of 64 bits. `spare` is working memory for `count` numbers.
MESHDUMP_EXPORT void meshdump_argsort_ids_v1(const int64_t* ids, int64_t count, int64_t lowest_id,
                                             int64_t bits, uint64_t* order, uint64_t* spare) {
  argsort_ids(ids, count, lowest_id, static_cast<int>(bits), order, spare);
}

// Copies `count` rows of `width` 64-bit numbers. Each position must be that of a row of `source`.
MESHDUMP_EXPORT void meshdump_take_rows_v1(const uint64_t* source, int64_t width,
                                           const int64_t* positions, int64_t count,
                                           uint64_t* target) {
  take_rows(source, width, positions, count, target);
}

// The first four arguments of these two functions make the Buckets of ids.h.
MESHDUMP_EXPORT int64_t meshdump_fill_buckets_v1(const int64_t* ids, int64_t count, int64_t shift,
                                                 int32_t* starts) {
  return Buckets(ids, count, shift, starts).fill();
}

MESHDUMP_EXPORT void meshdump_search_buckets_v1(const int64_t* ids, int64_t count, int64_t shift,
                                                int32_t* starts, int64_t fullest,
                                                const int64_t* wanted, int64_t wanted_count,
                                                int64_t* positions) {
  Buckets(ids, count, shift, starts).search(fullest, wanted, wanted_count, positions);
}
