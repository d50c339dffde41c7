/* Turns the probe sites in a model's code on and off. No thread may be running that code meanwhile. */
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "probes.h"

enum need { ALWAYS, IF_WRITTEN, IF_ANY_IS_WRITTEN, IF_UNSEEN };

struct site {
    uint32_t start, address;
    uint8_t length, need, bytes;
};
extern struct site __start_rewarp_sites[] __attribute__((weak)), __stop_rewarp_sites[] __attribute__((weak));

/* The code as it was built, with every site on. */
static unsigned char *original;

size_t rewarp_count_sites(void)
{
    return (size_t)(__stop_rewarp_sites - __start_rewarp_sites);
}

const void *rewarp_original_code(void)
{
    return original ? (void *)original : __start_rewarp_code;
}

static void fill_with_nops(unsigned char *code, size_t length)
{
    static const unsigned char NOPS[][11] = {
        {0x90},
        {0x66, 0x90},
        {0x0f, 0x1f, 0x00},
        {0x0f, 0x1f, 0x40, 0x00},
        {0x0f, 0x1f, 0x44, 0x00, 0x00},
        {0x66, 0x0f, 0x1f, 0x44, 0x00, 0x00},
        {0x0f, 0x1f, 0x80},
        {0x0f, 0x1f, 0x84},
        {0x66, 0x0f, 0x1f, 0x84},
        {0x66, 0x66, 0x0f, 0x1f, 0x84},
        {0x66, 0x66, 0x66, 0x0f, 0x1f, 0x84},
    };
    for (size_t step; length > 0; code += step, length -= step) {
        step = length < sizeof *NOPS ? length : sizeof *NOPS;
        memcpy(code, NOPS[step - 1], step);
    }
}

static bool has_written(const struct zone *zones, size_t count, uintptr_t start, uintptr_t end)
{
    for (const struct zone *zone = zone_of(zones, count, start); zone->start < end; zone++)
        if (zone->class == DEFERRED || zone->class == SHARED)
            return true;
    return false;
}

static bool is_needed(const struct site *site, const struct zone *zones, size_t count, bool is_any_written)
{
    switch (site->need) {
    case IF_WRITTEN:
        return is_any_written && has_written(zones, count, site->address, site->address + site->bytes);
    case IF_ANY_IS_WRITTEN:
        return is_any_written;
    case IF_UNSEEN:
        return !is_instrumented(site->address);
    default:
        return true;
    }
}

/* Turns on the sites that these zones need, and with none turns all off. Where code cannot be written, all stay on, and
   only cost time. */
void rewarp_set_sites(const struct zone *zones, size_t count)
{
    static bool is_any_on = true;
    size_t length = (size_t)(__stop_rewarp_code - __start_rewarp_code);
    char *page = __start_rewarp_code - (uintptr_t)__start_rewarp_code % (uintptr_t)getpagesize();
    if (length == 0 || (count == 0 && !is_any_on) ||
        mprotect(page, (size_t)(__stop_rewarp_code - page), PROT_READ | PROT_WRITE | PROT_EXEC) != 0)
        return;
    if (!original) {
        original = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        original = original == MAP_FAILED ? NULL : memcpy(original, __start_rewarp_code, length);
    }
    bool is_any_written = count > 0 && has_written(zones, count, 0, UINTPTR_MAX);
    for (struct site *site = __start_rewarp_sites; original && site < __stop_rewarp_sites; site++) {
        unsigned char *code = (unsigned char *)(uintptr_t)site->start;
        if (!is_instrumented(site->start))
            continue;
        if (count > 0 && is_needed(site, zones, count, is_any_written))
            memcpy(code, original + (code - (unsigned char *)__start_rewarp_code), site->length);
        else
            fill_with_nops(code, site->length);
    }
    is_any_on = count > 0;
    mprotect(page, (size_t)(__stop_rewarp_code - page), PROT_READ | PROT_EXEC);
}

/* What `main` does before the run needs no probe. */
__attribute__((constructor(101))) static void turn_sites_off(void)
{
    rewarp_set_sites(NULL, 0);
}
