/* What the probes know. `system/probes.rs` has the same types, and `site.rs` of `rewarp cc` the same numbers. */
#pragma once

#include "runtime.h"

enum {
    WINDOWS = 4,
    OPEN_ADDITIONS = 4,
    MOST_ADDITIONS = 64,
    REDIRECTIONS = 8,
    /* The unit in which a large heap is saved. */
    CHUNK = 1024,
    /* No instruction touches more bytes. */
    SHORT = 16,
};

/* Where each kind of window starts among a thread's, after those for reads. Those for named globals last for the epoch, the others for an event. */
enum { WRITE_WINDOWS = WINDOWS, NAMED_WINDOWS = 2 * WINDOWS };

enum lane { INT8, INT16, INT32, INT64, FLOAT, DOUBLE, DOUBLE_TO_FLOAT };

/* What a site says of its instruction. With no bytes, it is about to run code that may not be instrumented. Then `window` has
   a bit for each register that the code may take for a pointer, in the order of `probes.S`, and `is_write` says that the code
   has effects in any case. `may_keep_state` says that it may change a library's memory through an argument. */
struct description {
    uint32_t bytes : 5, is_write : 1, may_keep_state : 1, : 1, window : 8;
    /* Its part in an addition. */
    uint32_t loads : 1, stores : 1, pair : 2, lane : 3, is_second : 1;
};

enum class { PRIVATE, READ_ONLY, DEFERRED, SHARED, HEAPS };

enum access { READ, WRITE, ADD };

struct window {
    uintptr_t start, length;
};

/* A zone ends where the next starts, and the last starts at the top of the address space. */
struct zone {
    uintptr_t start, class;
};

/* Memory of which the event has a copy. */
struct redirection {
    struct window window;
    uintptr_t copy, is_writable;
};

struct addition {
    uint64_t addend[2];
    uintptr_t address;
    struct description description;
} __attribute__((aligned(16)));

struct probes {
    struct window windows[3 * WINDOWS];
    uintptr_t spill[2];
    uint64_t wide_addends[OPEN_ADDITIONS];
    bool is_journaled, is_watching, is_granted, has_shared;
    /* The key of the running LP's heap, or 0 outside handlers. */
    uint32_t own;
    uint64_t epoch;
    uint64_t granted[2];
    uintptr_t lp_bits;
    struct window heaps;
    /* The read-only zones that were last read below 4 GiB, where the program is, and above. They last for the epoch. */
    struct window read_only[2];
    const struct zone *zones;
    size_t zone_count;
    /* For each chunk of a journaled heap, whether it has been saved. */
    const bool *saved;
    size_t chunks;
    bool has_streams;
    size_t open_count, addition_count, redirection_count;
    struct window open[OPEN_ADDITIONS];
    struct redirection redirections[REDIRECTIONS];
    struct addition additions[MOST_ADDITIONS];
};

_Static_assert(offsetof(struct probes, is_journaled) == 240, "instrumented code has this offset");
_Static_assert(offsetof(struct probes, own) == 244 && offsetof(struct probes, lp_bits) == 272 &&
                   offsetof(struct probes, heaps) == 280 && offsetof(struct probes, read_only) == 296,
               "`probes.S` has these offsets");

extern __thread struct probes rewarp_probes;

/* The zone that holds an address. */
static inline __attribute__((always_inline, target("general-regs-only"))) const struct zone *
zone_of(const struct zone *zones, size_t count, uintptr_t address)
{
    for (size_t half; (half = count / 2) > 0; count -= half)
        zones += zones[half].start <= address ? half : 0;
    return zones;
}

/* The marks around instrumented code. */
extern char __start_rewarp_code[] __attribute__((weak)), __stop_rewarp_code[] __attribute__((weak));

static inline bool is_instrumented(uintptr_t code)
{
    return code - (uintptr_t)__start_rewarp_code < (uintptr_t)(__stop_rewarp_code - __start_rewarp_code);
}
