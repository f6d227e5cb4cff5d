// Scratch memory.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace fdpkit::detail {

// Uninitialised room for plain values, aligned to a cache line, which grows on demand.
template <class T>
class Buffer {
 public:
  // Room for `count` values. What it held before is lost if it has to grow.
  T* reserve(std::size_t count) {
    if (count > capacity_ || !storage_) {
      storage_.reset();
      storage_.reset(new T[count + cache_line / sizeof(T)]);
      capacity_ = count;
      ask_for_huge_pages();
    }
    return data();
  }

  T* data() const { return storage_.get() + gap_to(cache_line) / sizeof(T); }

 private:
  static constexpr std::size_t cache_line = 64;

  std::size_t gap_to(std::size_t alignment) const {
    return (0 - reinterpret_cast<std::uintptr_t>(storage_.get())) % alignment;
  }

  // A fault on every small page would cost more than the work that is done on it.
  void ask_for_huge_pages() const {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t huge_page = std::size_t{1} << 21;
    const std::size_t bytes = capacity_ * sizeof(T), gap = gap_to(huge_page);
    if (bytes < 2 * huge_page) return;
    madvise(reinterpret_cast<char*>(storage_.get()) + gap, bytes - gap, MADV_HUGEPAGE);
#endif
  }

  std::unique_ptr<T[]> storage_;
  std::size_t capacity_ = 0;
};

}  // namespace fdpkit::detail
