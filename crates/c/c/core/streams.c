/* Opening files, and streams whose positions roll back.

   A stream that a handler opens to read lies in a *slot*, whose address depends only on the LP. So the model may keep the pointer
   in its state. It is a real stream until the call returns, and is then *parked*: its path and its position go into
   `rewarp_watched`. A later call that uses it gets a stream of its thread's own, at that position. So does an event that uses one
   of `main`'s. */
#include <errno.h>
#include <pthread.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "probes.h"

/* See `ffi/files.rs`. */
enum reading { OUTSIDE, IN_ORDER, UNWATCHED, BUILDING, PARKING };
enum reading rewarp_how_to_read(uint32_t *lp, uint32_t *lps);
bool rewarp_map_slots(size_t bytes);
bool rewarp_is_slot_mapped(const void *slot);
void rewarp_note_input(const char *path);
FILE *rewarp_open_output(const char *path, bool empties);
int rewarp_stand_in(const char *path, const char *mode);
void rewarp_register_output(FILE *stream, const char *path, bool empties);
int rewarp_close_output(FILE *stream);

enum {
    SLOTS_OF_LP = 16,
    /* How many places a parked stream may have. */
    PROBED = 64,
    MOST_USED = 32,
    MOST_EARLY = 256,
};

/* A position has these flags, and with the second a byte just above its offset. */
static const uint64_t AT_END = 1ul << 63, PUSHED_BACK = 1ul << 62, CLOSED = UINT64_MAX;
enum { OFFSET_BITS = 54 };

/* The C library's functions work on a copy of a stream, with the table of functions that follows it, as they do on the original. */
struct slot {
    struct whole {
        FILE file;
        void *functions;
    } copy;
    /* Null unless it is a real stream. */
    FILE *original;
} __attribute__((aligned(256)));

/* The first slots of all LPs come first. */
static struct slot *const SLOTS = (struct slot *)0x1d0000000000;

/* The streams that were opened to read outside handlers. */
static struct early {
    FILE *stream;
    uint64_t start;
    bool has_start;
    char path[PATH_BYTES];
} early[MOST_EARLY];

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

/* The streams of the running call. One with no handle is left from an earlier call, to save opening its file again. */
static __thread struct used {
    FILE *handle, *real;
    char path[PATH_BYTES];
} *used;

/* The path at which to open a file. It may be that of a stand-in: see `files/stand_ins.rs`. */
static const char *locate(const char *path, const char *mode, char other[32])
{
    int stand_in = rewarp_stand_in(path, mode);
    return stand_in < 0 ? path : (sprintf(other, "/proc/self/fd/%d", stand_in), other);
}
#define LOCATE(path, mode) locate(path, mode, (char[32]){0})

static struct slot *slot_of(FILE *handle)
{
    return (uintptr_t)handle >> 40 == (uintptr_t)SLOTS >> 40 ? (struct slot *)handle : NULL;
}

/* Slots are mapped only in a process that has opened a stream in one. */
static bool is_real(const struct slot *slot)
{
    return rewarp_is_slot_mapped(slot) && slot->original;
}

static struct early *early_of(FILE *handle)
{
    for (struct early *next = early; next < early + MOST_EARLY; next++)
        if (next->stream == handle)
            return next;
    return NULL;
}

/* It is the same in every process. */
static uint64_t key_of(FILE *handle)
{
    return slot_of(handle) ? (uintptr_t)handle : (uint64_t)(early_of(handle) - early) + 1;
}

/* The place among the parked streams that has `wanted`, of those that `key` may have, or else -1. */
static int find_place(uint64_t key, uint64_t wanted)
{
    for (uint64_t i = 0; i < PROBED; i++) {
        int place = (int)(((key * 0x9e3779b97f4a7c15 >> 32) + i) % MOST_PARKED);
        if (*(uint64_t *)rewarp_see(&rewarp_watched.keys[place], sizeof key, false) == wanted)
            return place;
    }
    return -1;
}

static void store(uint64_t *place, uint64_t value)
{
    if (*(uint64_t *)rewarp_see(place, sizeof value, false) != value)
        *SETS(place) = value;
}

static void park(FILE *handle, const char *path, uint64_t position)
{
    uint64_t key = key_of(handle);
    int place = find_place(key, key);
    if (place < 0) {
        if ((place = find_place(key, 0)) < 0)
            return rewarp_fault("it left more files open than the few thousand that a model may");
        store(&rewarp_watched.keys[place], key);
        strcpy(rewarp_see(rewarp_watched.paths[place], strlen(path) + 1, true), path);
    }
    store(&rewarp_watched.positions[place], position);
}

static int close_real(FILE *real)
{
    struct slot *slot = slot_of(real);
    if (!slot)
        return fclose(real);
    /* The original is in the library's list of all streams, whose links other threads change as they open and close theirs.
       So it gets back only what reading has changed: the flags and buffers, which precede the first link, and a few more fields. */
    const FILE *copy = &slot->copy.file;
    real = memcpy(slot->original, copy, offsetof(FILE, _chain));
    real->_flags2 = copy->_flags2, real->_offset = copy->_offset, real->_codecvt = copy->_codecvt, real->_mode = copy->_mode;
    ((struct whole *)real)->functions = slot->copy.functions;
    *slot = (struct slot){0};
    return fclose(real);
}

static struct used *find_used(FILE *handle)
{
    for (struct used *next = used; used && next < used + MOST_USED; next++)
        if (next->handle == handle)
            return next;
    return NULL;
}

/* Gives a record for one more stream of the call. It may come with a real stream on that path. */
static struct used *add_used(FILE *handle, const char *path)
{
    struct used *found = NULL;
    used = used ?: calloc(MOST_USED, sizeof *used);
    for (struct used *next = used; used && next < used + MOST_USED; next++)
        if (!next->handle && (!found || (strcmp(found->path, path) != 0 && (!next->real || strcmp(next->path, path) == 0))))
            found = next;
    if (!found)
        return rewarp_fault("it used more than 32 files at once"), NULL;
    if (found->real && strcmp(found->path, path) != 0)
        fclose(found->real), found->real = NULL;
    found->handle = handle;
    strcpy(found->path, path);
    rewarp_probes.has_streams = rewarp_probes.has_shared = true;
    return found;
}

static uint64_t position_of(FILE *real)
{
    /* The C library's flag for a stream that is reading what `ungetc` was given. */
    enum { IN_BACKUP = 0x100 };
    if (real->_flags & IN_BACKUP && real->_IO_read_ptr < real->_IO_read_end) {
        uint64_t byte = (uint64_t)getc(real), offset = (uint64_t)ftell(real);
        ungetc((int)byte, real);
        return PUSHED_BACK | byte << OFFSET_BITS | offset;
    }
    return (uint64_t)ftell(real) | (feof(real) ? AT_END : 0);
}

/* Runs under the guard, when the handler has returned. */
void rewarp_park_streams(void)
{
    for (struct used *next = used; next < used + MOST_USED; next++)
        if (next->handle)
            park(next->handle, slot_of(next->handle) ? next->path : "", position_of(next->real));
}

/* Follows every call that has streams, however it has ended. */
void rewarp_release_streams(void)
{
    for (struct used *next = used; next < used + MOST_USED; next++) {
        if (next->real && next->real == next->handle)
            close_real(next->real), next->real = NULL;
        next->handle = NULL;
    }
}

static FILE *seek(FILE *real, uint64_t position)
{
    clearerr(real);
    fseek(real, (long)(position & ((1ul << OFFSET_BITS) - 1)), SEEK_SET);
    if (position & PUSHED_BACK)
        ungetc((unsigned char)(position >> OFFSET_BITS), real);
    if (position & AT_END)
        getc(real);
    return real;
}

/* LPs may be built several times in a process, and must find `main`'s streams as it left them each time. */
void rewarp_rewind_streams(void)
{
    for (struct early *next = early; next < early + MOST_EARLY; next++)
        if (next->stream && next->has_start)
            seek(next->stream, next->start);
        else if (next->stream)
            next->start = position_of(next->stream), next->has_start = true;
}

static uint64_t position_of_early(FILE *handle)
{
    pthread_mutex_lock(&lock);
    uint64_t position = position_of(handle);
    pthread_mutex_unlock(&lock);
    return position;
}

/* For use in an expression. */
static FILE *refuse(const char *cause)
{
    rewarp_fail(cause);
}

/* After the run, a stream that was parked becomes a real one for good. */
static FILE *unpark(FILE *handle, int place)
{
    static FILE *unparked[MOST_PARKED];
    uint64_t position = rewarp_watched.positions[place];
    if (!slot_of(handle))
        return rewarp_watched.keys[place] = 0, position == CLOSED ? handle : seek(handle, position);
    if (!unparked[place] && (unparked[place] = fopen(rewarp_watched.paths[place], "r")))
        seek(unparked[place], position);
    return unparked[place] ?: refuse("it read a file that can no longer be opened");
}

FILE *rewarp_use_stream(FILE *handle)
{
    uint32_t lp, lps;
    enum reading how = rewarp_how_to_read(&lp, &lps);
    struct slot *slot = slot_of(handle);
    struct used *own = how == OUTSIDE || !handle ? NULL : find_used(handle);
    if (own)
        return own->real;
    if ((uintptr_t)handle >> 48)
        return refuse("it read or moved in a file that a handler had opened to write");
    if (how == IN_ORDER || !handle)
        return handle;
    struct early *of_main = slot ? NULL : early_of(handle);
    if (how == UNWATCHED || (!slot && !of_main))
        return rewarp_require_serial("read or moved in a stream that is not a regular file opened to read"), handle;
    if (how == BUILDING && of_main)
        return handle;

    int place = find_place(key_of(handle), key_of(handle));
    if (how == OUTSIDE && (of_main || !is_real(slot)))
        return place >= 0 ? unpark(handle, place) : slot ? refuse("it used a stream that was closed") : handle;
    if (how == OUTSIDE)
        return handle;
    uint64_t position = place >= 0 ? *(uint64_t *)rewarp_see(&rewarp_watched.positions[place], sizeof position, false) :
                        of_main    ? position_of_early(handle) : CLOSED;
    if (position == CLOSED)
        return refuse("it used a stream that was closed");
    const char *path = of_main ? of_main->path : rewarp_watched.paths[place];
    TEXT(path);
    int before = errno;
    own = add_used(handle, path);
    if (!own->real && !(own->real = fopen(of_main ? strndupa(path, strcspn(path, " ")) : LOCATE(path, "r"), "re")))
        return refuse("it read a file that can no longer be opened");
    seek(own->real, position);
    errno = before;
    return own->real;
}

/* Null if the LP has too many streams. */
static struct slot *free_slot(enum reading how, uint32_t lp, uint32_t lps)
{
    size_t count = (size_t)lps * SLOTS_OF_LP;
    if (!rewarp_map_slots(count * sizeof *SLOTS))
        return NULL;
    for (struct slot *slot = SLOTS + lp; slot < SLOTS + count; slot += lps)
        if (!slot->original && (how < BUILDING || find_place((uintptr_t)slot, (uintptr_t)slot) < 0))
            return slot;
    return NULL;
}

static bool may_park(const char *path)
{
    struct stat file;
    int before = errno;
    bool is_regular = stat(path, &file) != 0 || S_ISREG(file.st_mode);
    errno = before;
    return is_regular && strlen(path) < PATH_BYTES;
}

static FILE *open_input(const char *path, const char *mode, enum reading how, uint32_t lp, uint32_t lps)
{
    struct slot *slot = may_park(path) ? free_slot(how, lp, lps) : NULL;
    if (!slot)
        rewarp_require_serial("opened a pipe or a device, or too many files");
    FILE *real = fopen(LOCATE(path, "r"), mode);
    if (real && slot) {
        *slot = (struct slot){*(struct whole *)real, real};
        real = &slot->copy.file;
        struct used *own = how == IN_ORDER ? NULL : add_used(real, "");
        if (own && own->real)
            fclose(own->real);
        if (own)
            own->real = real, strcpy(own->path, path);
    }
    if (real)
        rewarp_note_input(path);
    return real;
}

/* The file may have gone from its path by the time that an event reads it. The number at the end tells it from the files that have
   had its descriptor before, which threads may still have open. */
static void add_early(FILE *stream)
{
    static int count;
    struct stat file;
    pthread_mutex_lock(&lock);
    struct early *place = fstat(fileno(stream), &file) == 0 && S_ISREG(file.st_mode) ? early_of(NULL) : NULL;
    if (place) {
        *place = (struct early){.stream = stream};
        snprintf(place->path, PATH_BYTES, "/proc/self/fd/%d %d", fileno(stream), count++);
    }
    pthread_mutex_unlock(&lock);
}

/* A hidden process's stand-in exists, though its file may have to be new. */
static const char *for_stand_in(const char *mode)
{
    return rewarp_is_hidden() && strchr(mode, 'x') ? "w+" : mode;
}

/* With `old`, this is `freopen`. */
static FILE *open_outside(const char *path, const char *mode, FILE *old)
{
    bool empties = *mode == 'w' && !strchr(mode, 'x');
    FILE *stream = old ? freopen(LOCATE(path, mode), for_stand_in(mode), old) : fopen(LOCATE(path, mode), for_stand_in(mode));
    if (stream && *mode != 'r')
        rewarp_register_output(stream, path, empties);
    else if (stream && !strchr(mode, '+'))
        rewarp_note_input(path), add_early(stream);
    return stream;
}

FILE *rewarp_seen_freopen(const char *path, const char *mode, FILE *old)
{
    uint32_t lp, lps;
    rewarp_require_serial("called `freopen`");
    struct early *of_main = early_of(old);
    if (of_main)
        of_main->stream = NULL;
    return path && rewarp_how_to_read(&lp, &lps) == OUTSIDE ? open_outside(path, mode, old) : freopen(path, mode, old);
}

FILE *rewarp_fopen(const char *path, const char *mode)
{
    uint32_t lp, lps;
    TEXT(path), TEXT(mode);
    enum reading how = rewarp_how_to_read(&lp, &lps);
    if (how == OUTSIDE)
        return open_outside(path, mode, NULL);
    if (strchr(mode, '+')) {
        rewarp_require_serial("opened a file to read and write");
        return fopen(rewarp_is_hidden() ? LOCATE(path, mode) : path, for_stand_in(mode));
    }
    if (*mode == 'r')
        return open_input(path, mode, how, lp, lps);
    if (strchr(mode, 'x') && (rewarp_require_serial("opened a file only if it was new"), access(path, F_OK) == 0))
        return errno = EEXIST, NULL;
    FILE *token = rewarp_open_output(path, *mode == 'w');
    if (!token && access(path, W_OK) == 0)
        errno = EISDIR;
    return token;
}

/* A stream stays open if a write to it may be waiting, or if this may be run again. */
int rewarp_fclose(FILE *handle)
{
    uint32_t lp, lps;
    enum reading how = rewarp_how_to_read(&lp, &lps);
    if (rewarp_close_output(handle))
        return 0;
    struct slot *slot = slot_of(handle);
    struct early *of_main = slot || !handle ? NULL : early_of(handle);
    struct used *own = how == OUTSIDE || !handle ? NULL : find_used(handle);
    if (own && own->real == handle)
        return *own = (struct used){0}, close_real(handle);
    if (own)
        own->handle = NULL;
    if (how == UNWATCHED)
        return 0;
    if (of_main && how >= BUILDING)
        return park(handle, "", CLOSED), 0;
    if (!slot && !of_main)
        rewarp_require_serial("closed a pipe, or a stream that cannot be watched");
    int place = (slot || of_main) && how != IN_ORDER ? find_place(key_of(handle), key_of(handle)) : -1;
    if (place >= 0)
        store(&rewarp_watched.keys[place], 0);
    if (of_main)
        of_main->stream = NULL;
    return slot && (place >= 0 || !is_real(slot)) ? 0 : close_real(handle);
}
