#include "greeting/greeting.hpp"

std::string greeting::to(std::string_view name) {
  return "Hello, " + std::string(name) + "!";
}
