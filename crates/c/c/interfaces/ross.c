/* What the library for ROSS needs of code that is not instrumented. */
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "runtime.h"

/* A draft lies in scratch memory, which needs no probe. */
void rewarp_ross_clear(void *draft, size_t bytes)
{
    memset(draft, 0, bytes);
}

/* Every rank runs the model's `main`, and only the first may change the file system. */

void rewarp_rename_stand_in(const char *path, const char *new_path);

int rewarp_ross_mkdir(const char *path, mode_t mode)
{
    rewarp_require_serial("called `mkdir`");
    return rewarp_is_hidden() ? 0 : mkdir(path, mode);
}

int rewarp_ross_unlink(const char *path)
{
    rewarp_require_serial("called `unlink`");
    return rewarp_is_hidden() ? rewarp_rename_stand_in(path, NULL), 0 : unlink(path);
}

int rewarp_ross_remove(const char *path)
{
    rewarp_require_serial("called `remove`");
    return rewarp_is_hidden() ? rewarp_rename_stand_in(path, NULL), 0 : remove(path);
}

int rewarp_ross_rename(const char *path, const char *new_path)
{
    rewarp_require_serial("called `rename`");
    return rewarp_is_hidden() ? rewarp_rename_stand_in(path, new_path), 0 : rename(path, new_path);
}
