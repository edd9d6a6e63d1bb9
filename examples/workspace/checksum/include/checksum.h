#pragma once

#ifdef __cplusplus
extern "C" {
#endif

/* The CRC-32 of a text. */
unsigned long checksum_of(const char *text);

#ifdef __cplusplus
}
#endif
