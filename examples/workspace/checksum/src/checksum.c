#include "checksum.h"

#include <string.h>
#include <zlib.h>

unsigned long checksum_of(const char *text) {
  return crc32_z(0, (const unsigned char *)text, strlen(text));
}
