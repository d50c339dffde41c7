/* What the linker knows of the running program. */
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "runtime.h"

#define WEAK __attribute__((weak))

extern char rewarp_data_start[] WEAK, rewarp_data_end[] WEAK, rewarp_bss_start[] WEAK, rewarp_bss_end[] WEAK;
extern char __executable_start[], _end[];

/* A call of a probe. Its start is counted from here. */
struct site {
    int32_t start, length;
};
extern struct site __start_rewarp_sites[] WEAK, __stop_rewarp_sites[] WEAK;

/* See `system/image.rs`. */
struct image {
    char *whole[2], *text[2], *data[2], *bss[2];
    size_t sites;
};

struct image rewarp_image(void)
{
    return (struct image){{__executable_start, _end},
                          {rewarp_text_start, rewarp_text_end},
                          {rewarp_data_start, rewarp_data_end},
                          {rewarp_bss_start, rewarp_bss_end},
                          (size_t)(__stop_rewarp_sites - __start_rewarp_sites)};
}

/* The C library's heap would begin at a random place right after the program, where its addresses look like numbers.
   With a page in the way it goes among the libraries, and the digest can tell them. */
__attribute__((constructor(101))) static void move_library_heap(void)
{
    uintptr_t page = (uintptr_t)getpagesize(), end = ((uintptr_t)sbrk(0) + page - 1) / page * page;
    mmap((void *)end, page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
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

/* Blanks out the calls of probes, or brings them back. Where code cannot be written, they stay, and only cost time.
   No other thread may be running the model's code. */
void rewarp_enable_probes(bool is_wanted)
{
    static unsigned char *original;
    size_t length = (size_t)(rewarp_text_end - rewarp_text_start);
    char *page = rewarp_text_start - (uintptr_t)rewarp_text_start % (uintptr_t)getpagesize();
    if (length == 0 || (is_wanted && !original) ||
        mprotect(page, (size_t)(rewarp_text_end - page), PROT_READ | PROT_WRITE | PROT_EXEC) != 0)
        return;
    if (!original) {
        original = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        original = original == MAP_FAILED ? NULL : memcpy(original, rewarp_text_start, length);
    }
    for (struct site *site = __start_rewarp_sites; original && site < __stop_rewarp_sites; site++) {
        char *code = (char *)site + site->start;
        if (code < rewarp_text_start || code >= rewarp_text_end)
            continue;
        if (is_wanted)
            memcpy(code, original + (code - rewarp_text_start), (size_t)site->length);
        else
            fill_with_nops((unsigned char *)code, (size_t)site->length);
    }
    mprotect(page, (size_t)(rewarp_text_end - page), PROT_READ | PROT_EXEC);
}
