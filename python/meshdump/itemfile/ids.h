// Sorts rows by id and searches ids. For shuffled rows with sparse ids, numpy takes longer over that
// than the parser takes over the text.

#include <stdint.h>

namespace {

constexpr int kRadixBits = 11;  // the counters of so many bits stay in the fastest cache
constexpr uint64_t kRadix = uint64_t{1} << kRadixBits;
constexpr int64_t kAhead = 32;  // how many items before its use memory is fetched

// Copies the keys in the order of the digit that starts at bit `shift`. Ties keep their order.
inline void sort_by_digit(const uint64_t* keys, int64_t count, int shift, uint64_t* sorted) {
  int64_t starts[kRadix + 1] = {};
  for (int64_t at = 0; at < count; ++at) ++starts[(keys[at] >> shift) % kRadix + 1];
  for (uint64_t digit = 0; digit < kRadix; ++digit) starts[digit + 1] += starts[digit];
  for (int64_t at = 0; at < count; ++at) sorted[starts[(keys[at] >> shift) % kRadix]++] = keys[at];
}

// Fills `order` with the indexes that sort the ids, by a stable radix sort. Each key has the
// distance of an id from the lowest in its top `bits`, and the index of that id below them.
inline void argsort_ids(const int64_t* ids, int64_t count, int64_t lowest_id, int bits,
                        uint64_t* order, uint64_t* spare) {
  const int index_bits = 64 - bits;
  uint64_t *keys = order, *sorted = spare;
  for (int64_t at = 0; at < count; ++at) {
    keys[at] = static_cast<uint64_t>(ids[at] - lowest_id) << index_bits | static_cast<uint64_t>(at);
  }
  for (int shift = index_bits; shift < 64; shift += kRadixBits) {
    sort_by_digit(keys, count, shift, sorted);
    uint64_t* const used = keys;
    keys = sorted;
    sorted = used;
  }
  for (int64_t at = 0; at < count; ++at) order[at] = keys[at] << bits >> bits;
}

// Asks the processor to fetch memory that will soon be read.
inline void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address);
#endif
}

// Copies the rows at the given positions, each of `width` 64-bit numbers.
inline void take_rows(const uint64_t* source, int64_t width, const int64_t* positions,
                      int64_t count, uint64_t* target) {
  for (int64_t at = 0; at < count; ++at) {
    if (at + kAhead < count) {
      const uint64_t* const coming = source + positions[at + kAhead] * width;
      prefetch(coming);
      prefetch(coming + width - 1);
    }
    const uint64_t* const row = source + positions[at] * width;
    for (int64_t column = 0; column < width; ++column) *target++ = row[column];
  }
}

// Rising ids in buckets, each of which covers 2^shift consecutive numbers from the first id on.
class Buckets {
 public:
  // `starts` has, for each bucket, the position of the first id that lies in it or after it.
  Buckets(const int64_t* ids, int64_t count, int64_t shift, int32_t* starts)
      : ids_(ids), count_(count), low_(ids[0]), high_(ids[count - 1]), shift_(shift),
        starts_(starts) {}

  // Fills the starts, which must be zero, and returns the number of ids in the fullest bucket.
  int64_t fill() {
    for (int64_t at = 0; at < count_; ++at) ++starts_[find_bucket(ids_[at])];
    int32_t start = 0, fullest = 0;
    for (uint64_t bucket = 0; bucket <= find_bucket(high_); ++bucket) {
      const int32_t size = starts_[bucket];
      starts_[bucket] = start;
      start += size;
      if (size > fullest) fullest = size;
    }
    return fullest;
  }

  // Stores the position of each wanted id, or -1. `fullest` is the result of `fill`.
  void search(int64_t fullest, const int64_t* wanted, int64_t count, int64_t* positions) const {
    for (int64_t at = 0; at < count; ++at) {
      // A search mostly waits for memory, first for a start and then for the ids there.
      if (at + 2 * kAhead < count) {
        prefetch(starts_ + find_bucket(wanted[at + 2 * kAhead]));
        prefetch(ids_ + starts_[find_bucket(wanted[at + kAhead])]);
      }
      positions[at] = find_position(wanted[at], fullest);
    }
  }

 private:
  bool is_in_range(int64_t id) const { return id >= low_ && id <= high_; }

  // Returns the bucket of an id, or the first bucket if the id is out of range.
  uint64_t find_bucket(int64_t id) const {
    const uint64_t distance = static_cast<uint64_t>(id) - static_cast<uint64_t>(low_);
    return is_in_range(id) ? distance >> shift_ : 0;
  }

  int64_t find_position(int64_t id, int64_t fullest) const {
    if (!is_in_range(id)) return -1;
    // Most ids are among the first three of their bucket, which are tried without a branch. No step
    // goes past the last id, since that is not below the wanted one.
    int64_t at = starts_[find_bucket(id)];
    at += ids_[at] < id;
    at += ids_[at] < id;
    if (ids_[at] < id) {  // The others need a binary search.
      int64_t left = fullest < count_ - at ? fullest : count_ - at;
      for (; left > 1; left -= left / 2) {
        const int64_t middle = at + left / 2;
        at = ids_[middle] <= id ? middle : at;
      }
    }
    return ids_[at] == id ? at : -1;
  }

  const int64_t* const ids_;
  const int64_t count_, low_, high_, shift_;
  int32_t* const starts_;
};

}  // namespace
