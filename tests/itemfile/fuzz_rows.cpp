// Feeds damaged rows to the parser, in buffers of exactly the stated sizes.
// Usage: fuzz_rows ROUNDS. Prints how many inputs were accepted and how many declined.

#include <cstdio>
#include <cstdlib>
#include <random>
#include <string>
#include <vector>

#include "rows.cpp"

int main(int, char** arguments) {
  const std::vector<std::string> whole_words = {"1", "-7", "+30", "9223372036854775807"};
  const std::vector<std::string> real_words = {"0.5", "-1e-5", "1.e22", "nan", "-inf", "4.9e-324",
                                               "0.12345678901234567890123"};
  const std::vector<std::string> splinters = {
      " ", "\n", "\t", "-", ".", "e", "n", "na", "in", "\xff", std::string(1, '\0'),
      "e-9223372036854775807", "99999999999999999999", "-9223372036854775808"};
  std::mt19937_64 random(1);
  const auto pick = [&](const auto& words) { return words[random() % words.size()]; };
  long accepted = 0, declined = 0;
  for (long round = std::atol(arguments[1]); round > 0; --round) {
    const int64_t typed = random() % 2, whole = random() % 2, columns = random() % 4;
    const int64_t rows = random() % 4, capacity = random() % 8 ? rows : random() % 4;
    const std::string roles = std::string("i") + (typed ? "t" : "s") + std::string(columns, 'd');
    std::string text;
    for (int64_t row = 0; row < rows; ++row) {
      for (int64_t word = 0; word < 2 + columns; ++word) {
        text += pick(whole || word < 2 ? whole_words : real_words) + (random() % 2 ? " " : "\t");
      }
      text.back() = '\n';
    }
    for (int damage = random() % 3; damage > 0; --damage) {
      text.replace(random() % (text.size() + 1), random() % 3, pick(splinters));
    }
    const std::vector<char> exact(text.begin(), text.end());
    std::vector<int64_t> ids(capacity), types(typed * capacity), integers(capacity * columns);
    std::vector<double> reals(capacity * columns);
    void* data = whole ? static_cast<void*>(integers.data()) : reals.data();
    const int64_t parsed = meshdump_parse_rows_v2(exact.data(), roles.c_str(), exact.size(), capacity,
                                                  whole, random() % 4 == 0, ids.data(), types.data(), data);
    if (parsed > capacity) return 1;
    ++(parsed < 0 ? declined : accepted);
  }
  std::printf("%ld %ld\n", accepted, declined);
}
