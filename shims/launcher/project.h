/* Finding the project that a command belongs to. */
#ifndef XLS_PROJECT_H
#define XLS_PROJECT_H

#include "../common/projects.h"
#include "variables.h"

typedef struct {
    scope scope;
    text path;
    text changed; /* The file that differs from the installed one, or NULL. */
    text uninstalled; /* A nearer folder that has an xls.toml, or NULL. */
    text build_folder; /* The one whose mark has led to it, or NULL. */
    text inherited_by; /* The variable that has, if the working folder has not; or NULL. */
} project;

/* The nearest one that is installed; if there is none, the one that an ancestor was started in. */
bool find_project(text home, project *out);

/* Makes a real folder belong to the project that `find_project` gives, if it does not already. */
void claim_build_folder(text home, text folder);

/* For when no project was found: warns if the inherited one would have given the command. */
void warn_of_lost(text home, text command);

/* Warns if a project that is nearer than `installed`, which may be NULL, names the tool that is
 * about to run. `entry` is NULL if the command is in no active environment. */
void warn_of_nearer(text home, const project *installed, text uninstalled, text command, text entry);

/* Sets the tool's variables and then the project's, which are applied once in a process tree. */
void apply_with_project(const scope *tool, list record, const project *p);

#endif
