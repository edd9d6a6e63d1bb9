/* Finding the project that the working folder belongs to. */
#ifndef XLS_PROJECT_H
#define XLS_PROJECT_H

#include "variables.h"

typedef struct {
    scope scope;
    text path;
    text changed; /* The file that differs from the installed one, or NULL. */
} project;

/* The nearest one that is installed. */
bool find_project(text home, project *out);

#endif
