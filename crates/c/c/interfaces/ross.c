/* What the library for ROSS needs of code that is not instrumented. */
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "guard.h"

/* The running call's new events. They lie in its scratch memory. `interfaces/ross/events.rs` has the fields up to `bytes`. */
static __thread struct outbox {
    char *first;
    size_t count, stride, offset, bytes;
    size_t room;
    uint32_t kind;
} outbox;

void rewarp_ross_send(const struct outbox *outbox, uint32_t kind);

/* The functions are described in `runtime.h` of the library. */

void rewarp_ross_open(uint32_t kind, size_t offset, size_t bytes)
{
    struct window scratch = rewarp_scratch();
    outbox = (struct outbox){(char *)scratch.start, 0, (offset + bytes + 15) / 16 * 16, offset, bytes, scratch.length, kind};
}

struct drafted {
    void *event;
    uint32_t kind;
} rewarp_ross_draft(void)
{
    size_t used = outbox.count * outbox.stride;
    if (used + outbox.stride > outbox.room || !rewarp_guard.call)
        return (struct drafted){0};
    outbox.count++;
    return (struct drafted){memset(outbox.first + used, 0, outbox.stride), outbox.kind};
}

bool rewarp_ross_is_draft(const char *event)
{
    return (size_t)(event - outbox.first) < outbox.count * outbox.stride;
}

void rewarp_ross_close(void)
{
    if (outbox.count > 0)
        rewarp_ross_send(&outbox, outbox.kind);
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
