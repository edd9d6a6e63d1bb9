/* Finding the project that the working folder belongs to. */
#ifndef XLS_PROJECT_H
#define XLS_PROJECT_H

#include "variables.h"

typedef struct {
    scope scope;
    text path;
    text changed; /* The file that differs from the installed one, or NULL. */
    text uninstalled; /* A nearer folder that has an xls.toml, or NULL. */
} project;

/* The nearest one that is installed. */
bool find_project(text home, project *out);

/* Warns if a project that is nearer than `installed`, which may be NULL, names the tool that is
 * about to run. `entry` is NULL if the command is in no active environment. */
void warn_of_nearer(text home, const project *installed, text uninstalled, text command, text entry);

/* Sets the tool's variables and then the project's, which are applied once in a process tree. */
void apply_with_project(const scope *tool, list record, const project *p);

#endif
