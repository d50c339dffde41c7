/* Answers the probes whose windows have missed. Each answer is the address that the access must use.

   What needs no more than a look at the thread's own tables is done here, with no vector register, so that none has to be
   saved. The rest goes to the Rust half: see `sharing/`. */
#include <string.h>

#include "guard.h"

#define QUICK __attribute__((target("general-regs-only")))
#define INLINE static inline __attribute__((always_inline)) QUICK

/* Also in `heap/space.rs`. */
#define FIRST_HEAP 0x200000000000

/* The system maps nothing outside these. Also in `system/foreign.rs`. */
#define FIRST_MAPPING (1ul << 40)
#define END_OF_MAPPINGS (1ul << 47)

/* In place of an address: the Rust half must answer. */
enum { UNKNOWN = 0 };

__thread struct probes rewarp_probes __attribute__((aligned(64)));
#define probes rewarp_probes

uintptr_t rewarp_reach(uintptr_t address, size_t bytes, enum access access);
void rewarp_take_additions(void);
void rewarp_save_heap(void);
void rewarp_hand_over(uintptr_t code, uintptr_t address);
extern char etext[];

/* What adding to leaves the addend as it is. For floats that is a negative zero. */
static const uint64_t ZEROS[][2] __attribute__((aligned(16))) = {
    [FLOAT] = {0x8000000080000000, 0x8000000080000000},
    [DOUBLE] = {0x8000000000000000, 0x8000000000000000},
    [DOUBLE_TO_FLOAT] = {0x80000000},
};

INLINE bool holds(struct window window, uintptr_t address, size_t bytes)
{
    return address - window.start < window.length && bytes <= window.length - (address - window.start);
}

INLINE uintptr_t redirect(uintptr_t address, size_t bytes, bool is_write)
{
    for (size_t i = 0; i < probes.redirection_count && i < REDIRECTIONS; i++) {
        struct redirection *found = &probes.redirections[i];
        if (holds(found->window, address, bytes) && found->is_writable >= is_write)
            return found->copy + (address - found->window.start);
    }
    return UNKNOWN;
}

INLINE bool is_saved(size_t offset)
{
    return offset / CHUNK >= probes.chunks || probes.saved[offset / CHUNK];
}

/* The top bits of an offset into the heaps are a key, and the rest is within one tier of that LP's heap. */
INLINE uintptr_t resolve_in_heaps(uintptr_t address, size_t bytes, bool is_write, struct window *window)
{
    uintptr_t within = address - FIRST_HEAP, tier = 63 - __builtin_clzl(within) - probes.lp_bits;
    if (within >> tier != probes.own)
        return redirect(address, bytes, is_write);
    struct window found = {address >> tier << tier, 1ul << tier};
    if (bytes > SHORT && !holds(found, address, bytes))
        return UNKNOWN;
    if (is_write && probes.is_journaled) {
        size_t offset = found.length + (address - found.start);
        if (bytes > CHUNK || !is_saved(offset) || !is_saved(offset + bytes - 1))
            return UNKNOWN;
        found = (struct window){address / CHUNK * CHUNK, CHUNK - (SHORT - 1)};
    }
    *window = found;
    return address;
}

/* The memory around an address that ends with the running call, or else an empty window. The rest of a private zone is some
   library's, and does not roll back. */
INLINE struct window scratch_around(uintptr_t address)
{
    struct window found = {(uintptr_t)rewarp_guard.stack, rewarp_guard.stack_bytes};
    if (!holds(found, address, 0))
        found = (struct window){(uintptr_t)rewarp_guard.content, rewarp_guard.content_bytes};
    if (!holds(found, address, 0))
        found = rewarp_guard.scratch;
    if (!holds(found, address, 0))
        found = (struct window){(uintptr_t)rewarp_guard.error_number, sizeof(int)};
    for (size_t i = 0; i < KEPT_EXCEPTIONS && !holds(found, address, 0); i++)
        found = rewarp_guard.exceptions[i];
    return holds(found, address, 0) ? found : (struct window){0};
}

/* If the address needs nothing, it also sets a window from within which no instruction does. */
INLINE uintptr_t resolve_in_zone(const struct zone *zone, uintptr_t address, size_t bytes, bool is_write, struct window *window)
{
    struct window found = {zone->start, zone[1].start - zone->start};
    if (is_write && zone->class == PRIVATE) {
        struct window scratch = scratch_around(address);
        /* A write that overruns the stack must meet the fence, as it does in a serial run. */
        if (scratch.length > 0 && !holds(scratch, address, bytes))
            return address;
        found = scratch;
    }
    if (zone->class > (is_write ? PRIVATE : READ_ONLY) || !holds(found, address, bytes))
        return redirect(address, bytes, is_write);
    if (found.length >= SHORT) {
        *window = (struct window){found.start, found.length - (SHORT - 1)};
        if (zone->class == READ_ONLY)
            probes.read_only[address >> 32 != 0] = *window;
    }
    return address;
}

INLINE bool is_among_heaps(uintptr_t address)
{
    return address - probes.heaps.start < probes.heaps.length;
}

INLINE uintptr_t resolve(uintptr_t address, size_t bytes, bool is_write, struct window *window)
{
    if (is_among_heaps(address))
        return resolve_in_heaps(address, bytes, is_write, window);
    return resolve_in_zone(zone_of(probes.zones, probes.zone_count, address), address, bytes, is_write, window);
}

/* An addition's load gets a zero, so its store has the addend, which goes in the thread's list. It is open in between. */
INLINE uintptr_t add(uintptr_t address, struct description access)
{
    struct window *own = &probes.open[access.pair];
    bool closes = !access.loads;
    for (struct window *open = probes.open; probes.open_count > closes && open < probes.open + OPEN_ADDITIONS; open++)
        if (!(closes && open == own) && address < open->start + open->length && open->start < address + access.bytes)
            return UNKNOWN;
    probes.has_shared = true;
    if (!access.stores) {
        *own = (struct window){address, access.bytes}, probes.open_count++;
        /* The store must come here too, wherever it goes. */
        for (size_t i = 0; i < WINDOWS; i++)
            probes.windows[WRITE_WINDOWS + i].length = 0;
        return (uintptr_t)ZEROS[access.lane];
    }
    if (probes.addition_count == MOST_ADDITIONS || (closes && own->length == 0))
        return UNKNOWN;
    if (closes)
        *own = (struct window){0}, probes.open_count--;
    struct addition *addition = &probes.additions[probes.addition_count++];
    addition->addend[0] = 0, addition->addend[1] = probes.wide_addends[access.pair];
    addition->address = address, addition->description = access;
    return (uintptr_t)addition->addend;
}

/* Whether an open addition's store is to another address than its load, which was therefore a read. */
INLINE bool strays(uintptr_t address, struct description access)
{
    return probes.open_count > 0 && access.stores && !access.loads && probes.open[access.pair].length > 0 &&
           probes.open[access.pair].start != address;
}

/* Whether code is the runtime's, which is linked after all of the model's. */
INLINE bool is_of_runtime(uintptr_t code)
{
    return code >= (uintptr_t)rewarp_text_end && code < (uintptr_t)etext;
}

/* Whether code that is not watched can have a word, if that is a pointer. */
INLINE bool is_private(uintptr_t word, struct description call)
{
    if (is_among_heaps(word))
        return (word - FIRST_HEAP) >> (63 - __builtin_clzl(word - FIRST_HEAP) - probes.lp_bits) == probes.own;
    if (zone_of(probes.zones, probes.zone_count, word)->class != PRIVATE)
        return false;
    return !call.may_keep_state || word - FIRST_MAPPING >= END_OF_MAPPINGS - FIRST_MAPPING || scratch_around(word).length > 0;
}

/* The functions with effects whose addresses the model takes. */
extern const uintptr_t __start_rewarp_effects[] __attribute__((weak)), __stop_rewarp_effects[] __attribute__((weak));

INLINE bool has_effects(uintptr_t code, struct description call)
{
    for (const uintptr_t *next = __start_rewarp_effects; !(call.window & 1) && next < __stop_rewarp_effects; next++)
        if (*next == code)
            return true;
    return call.is_write;
}

/* With the first register, `code` is itself a pointer that inline assembly uses. */
INLINE bool needs_nothing(uintptr_t code, struct description call, const uintptr_t *registers)
{
    if (!(call.window & 1) && (is_instrumented(code) || is_of_runtime(code)))
        return true;
    for (size_t i = 0; call.window >> i; i++)
        if (call.window >> i & 1 && !is_private(registers[i], call))
            return false;
    return !probes.is_journaled && !has_effects(code, call);
}

static void hand_over(uintptr_t code, struct description call, const uintptr_t *registers)
{
    if (has_effects(code, call))
        rewarp_hand_over(code, 0);
    for (size_t i = 0; call.window >> i; i++)
        if (call.window >> i & 1 && !is_private(registers[i], call))
            rewarp_hand_over(call.window & 1 ? 0 : code, registers[i]);
    if (probes.is_journaled)
        rewarp_save_heap();
}

/* Called by `probes.S`. */
QUICK uintptr_t rewarp_probe_quickly(uintptr_t address, struct description access, const uintptr_t *registers)
{
    if (!probes.is_watching || !probes.own)
        return address;
    if (access.bytes == 0)
        return needs_nothing(address, access, registers) ? address | 1 : UNKNOWN;
    if (strays(address, access))
        return UNKNOWN;
    struct window unused, *window = access.is_write && probes.open_count > 0 ? &unused : &probes.windows[access.window];
    if (is_among_heaps(address))
        return resolve_in_heaps(address, access.bytes, access.is_write, access.window < NAMED_WINDOWS ? window : &unused);
    const struct zone *zone = zone_of(probes.zones, probes.zone_count, address);
    if (zone->class == DEFERRED && (access.loads || access.stores) && !probes.is_granted && access.bytes <= zone[1].start - address)
        return add(address, access);
    return resolve_in_zone(zone, address, access.bytes, access.is_write, window);
}

/* Called by `probes.S` if that gives UNKNOWN. */
uintptr_t rewarp_probe_slowly(uintptr_t address, struct description access, const uintptr_t *registers)
{
    if (!probes.is_watching || !probes.own)
        return address;
    if (access.bytes == 0)
        return hand_over(address, access, registers), address;
    if (strays(address, access))
        return rewarp_reach(probes.open[access.pair].start, access.bytes, READ);
    if (probes.addition_count == MOST_ADDITIONS) {
        rewarp_take_additions();
        return rewarp_probe_quickly(address, access, registers) ?: rewarp_probe_slowly(address, access, registers);
    }
    return rewarp_reach(address, access.bytes, access.stores ? ADD : access.is_write ? WRITE : READ);
}

__attribute__((noinline)) static void *look_up(uintptr_t address, size_t bytes, bool is_write)
{
    return (void *)(resolve(address, bytes, is_write, &(struct window){0}) ?: rewarp_reach(address, bytes, is_write ? WRITE : READ));
}

void *rewarp_see(const void *start, size_t bytes, bool is_write)
{
    uintptr_t address = (uintptr_t)start;
    /* A long access has its bounds checked even if nothing is watched. What lies above the heaps has none. */
    bool needs_look = probes.is_watching ? bytes > 0 : bytes > SHORT && address < probes.heaps.start + probes.heaps.length;
    return needs_look && probes.own ? look_up(address, bytes, is_write) : (void *)address;
}

/* A string of globals is seen cell by cell, so that it does not conflict with what follows it. */
size_t rewarp_see_string(const char **text, size_t most)
{
    if (!probes.is_watching || !probes.own)
        return strnlen(*text, most);
    bool is_copied = false;
    for (size_t length = 0;;) {
        struct window window = {0};
        uintptr_t next = (uintptr_t)*text + length;
        resolve(next, 1, false, &window);
        size_t step = holds(window, next, 1) ? window.start + window.length - next : 4 - next % 4;
        step = step < most - length ? step : most - length;
        const char *piece = holds(window, next, 1) ? (char *)next : rewarp_see((char *)next, step, false);
        size_t found = strnlen(piece, step);
        length += found, is_copied |= piece != (char *)next;
        if (found < step || length == most) {
            *text = is_copied ? rewarp_see(*text, length + (length < most), false) : *text;
            return length;
        }
    }
}
