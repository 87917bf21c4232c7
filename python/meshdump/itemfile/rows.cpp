// Turns clean rows into numbers. Anything else is declined, and word_parser.py reads or explains it.
// It changes no state, so Python may call it from several threads at once.

#include <float.h>
#include <math.h>

#include "decimal.h"

#ifdef _WIN32
#define MESHDUMP_EXPORT extern "C" __declspec(dllexport)
#else
#define MESHDUMP_EXPORT extern "C" __attribute__((visibility("default")))
#endif

namespace {

// Every reader below is given text that ends in a newline and stops there at the latest,
// which spares a bounds check for each character. It returns null to decline.
using Text = const char*;

constexpr double kExactPowers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                   1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                   1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

inline bool is_blank(char c) { return c == ' ' || c == '\t'; }
inline bool ends_word(char c) { return c == ' ' || c == '\n' || c == '\t'; }

inline Text skip_blanks(Text at) {
  while (is_blank(*at)) ++at;
  return at;
}

inline Text skip_sign(Text at) { return at + (*at == '-' || *at == '+'); }

inline Text add_digits(Text at, uint64_t& value) {
  for (unsigned digit; (digit = static_cast<unsigned char>(*at) - unsigned{'0'}) < 10; ++at) {
    value = value * 10 + digit;
  }
  return at;
}

inline Text read_number(Text word, Text, int64_t& result) {
  const Text digits = skip_sign(word);
  uint64_t value = 0;
  const Text at = add_digits(digits, value);
  if (at == digits || at - digits > kMostDigits || value >> 63) return nullptr;
  result = *word == '-' ? -static_cast<int64_t>(value) : static_cast<int64_t>(value);
  return at;
}

Text read_special(Text at, Text end, double& value) {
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

inline Text read_unsigned_real(Text start, Text end, double& value) {
  uint64_t mantissa = 0;
  Text at = add_digits(start, mantissa);
  int64_t digits = at - start;
  int64_t exponent = 0;
  if (*at == '.') {
    const Text fraction = at + 1;
    at = add_digits(fraction, mantissa);
    digits += at - fraction;
    exponent = fraction - at;
  }
  if (digits == 0) return read_special(start, end, value);
  const Text stop = at;
  if (*at == 'e' || *at == 'E') {
    int64_t written = 0;
    at = read_number(at + 1, end, written);
    if (!at || written > 9999 || written < -9999) return nullptr;
    exponent += written;
  }
  // Both operands are exact here, so the one operation rounds correctly.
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
  result = *word == '-' ? -value : value;
  return at;
}

template <typename Number>
inline Text read_word(Text at, Text end, Number& result) {
  at = read_number(at, end, result);
  return at && ends_word(*at) ? skip_blanks(at) : nullptr;
}

// Only printable ASCII is skipped: other bytes may be blanks, and # starts a comment.
inline Text skip_word(Text word) {
  Text at = word;
  while (*at > '#' && *at < 127) ++at;
  return at != word && ends_word(*at) ? skip_blanks(at) : nullptr;
}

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

// Counts in runs whose sum fits in a byte: compilers turn that into vector code.
MESHDUMP_EXPORT int64_t meshdump_count_lines_v2(const char* text, int64_t size) {
  int64_t lines = 0;
  for (int64_t at = 0; at < size;) {
    uint8_t some = 0;
    for (const int64_t stop = size - at < 224 ? size : at + 224; at < stop; ++at) some += text[at] == '\n';
    lines += some;
  }
  return lines;
}

// Returns the number of rows, or -1 to decline. The arrays hold `capacity` rows, and `roles` has
// a letter a column, as in entry.py.
MESHDUMP_EXPORT int64_t meshdump_parse_rows_v2(const char* text, const char* roles, int64_t size,
                                               int64_t capacity, int64_t whole, int64_t ignore_rest,
                                               int64_t* ids, int64_t* types, void* data) {
  if (size <= 0 || capacity < 0 || text[size - 1] != '\n') return -1;
  const Text end = text + size;
  const bool rest = ignore_rest != 0;
  return whole ? read_rows(text, end, roles, capacity, rest, ids, types, static_cast<int64_t*>(data))
               : read_rows(text, end, roles, capacity, rest, ids, types, static_cast<double*>(data));
}
