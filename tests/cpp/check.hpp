// What the C++ test programs share.
#pragma once

#include <cstdio>
#include <string>

inline std::string context = "this case";
inline int failures = 0;

#define CHECK(condition) check(condition, #condition, __LINE__)

inline void check(bool holds, const char* condition, int line) {
  if (holds) return;
  std::printf("line %d: %s fails for %s\n", line, condition, context.c_str());
  ++failures;
}

template <class Error, class Action>
bool throws(Action&& action) {
  try {
    action();
  } catch (const Error&) {
    return true;
  }
  return false;
}

// The exit status.
inline int report() {
  std::printf("%d failures\n", failures);
  return failures != 0;
}
