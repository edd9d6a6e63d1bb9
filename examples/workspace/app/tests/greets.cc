#include "greeting/greeting.hpp"

int main() {
  return greeting::to("you").contains("you") ? 0 : 1;
}
