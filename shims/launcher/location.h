/* Working out which shim was called, and in which home. */
#ifndef XLS_LOCATION_H
#define XLS_LOCATION_H

#include "variables.h"

typedef struct {
    text command;   /* The shim's name, through any links that the user made to it. */
    text called_as; /* The last part of the path that was executed. */
    text folder;    /* The launcher's real folder. */
    text home;
} location;

/* Mends the home first if it has moved. */
location locate(text argv0, text *envp);
text working_folder(void); /* "" for the root, and NULL if it has been removed. */
text real_folder(text path); /* The same; NULL if it cannot be entered. */

/* The last link on the way from `path` to a launcher, or NULL if it leads to none. */
text shim_behind(text path);

#endif
