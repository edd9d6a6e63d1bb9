/* Build folders that lie outside their project. */
#ifndef XLS_BUILD_FOLDER_H
#define XLS_BUILD_FOLDER_H

#include "../common/projects.h"

/* The project that a folder's mark names, or NULL. */
text marked_project(text folder);

/* `key` is the folder's. A home or a folder that cannot be written is left as it is. */
void mark_build_folder(text home, text folder, text key, text project_path);

#endif
