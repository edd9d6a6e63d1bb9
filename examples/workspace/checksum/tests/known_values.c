#include "checksum.h"

int main(void) {
  return checksum_of("") != 0 || checksum_of("123456789") != 0xcbf43926;
}
