#include <algorithm>
#include <cctype>
#include <print>

#include "checksum.h"
#include "greeting/greeting.hpp"

int main(int argc, char **argv) {
  auto line = greeting::to(argc > 1 ? argv[1] : "world");
#ifdef LOUD
  std::ranges::transform(line, line.begin(), [](unsigned char c) { return std::toupper(c); });
#endif
  std::println("{} {:08x}", line, checksum_of(line.c_str()));
}
