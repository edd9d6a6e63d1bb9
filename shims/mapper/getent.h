/* Asking the host's getent, which has the host's C library. */
#ifndef XLS_GETENT_H
#define XLS_GETENT_H

#include "../common/runtime.h"

/* Whether nsswitch.conf names, for the database, a module of the host that is not loaded. After a
 * look-up that found nothing, that is a module which the stored C library could not load. */
bool lacks_module(text database);

/* The first line of the answer, or NULL if there is none. It is given back with `release`. */
char *ask_host(text database, text key);
void release(char *answer);

#endif
