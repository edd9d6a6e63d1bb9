/* Working out which shim was called, in which home, and in which project. */
#ifndef XLS_LOCATE_H
#define XLS_LOCATE_H

#include "variables.h"

typedef struct {
    text command;   /* The shim's name, through any links that the user made to it. */
    text called_as; /* The last part of the path that was executed. */
    text folder;    /* The launcher's real folder. */
    text home;
} location;

typedef struct {
    scope scope;
    text path;
    text changed; /* The file that differs from the installed one, or NULL. */
} project;

/* Mends the home first if it has moved. */
location locate(text argv0, text *envp);
bool find_project(text home, project *out);
text next_on_path(text command, text shims);

#endif
