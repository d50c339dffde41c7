/* What the linker knows of the running program. */
#include <sys/mman.h>
#include <unistd.h>

#include "probes.h"

#define WEAK __attribute__((weak))

extern char rewarp_data_start[] WEAK, rewarp_data_end[] WEAK, rewarp_bss_start[] WEAK, rewarp_bss_end[] WEAK;
extern char rewarp_data_padding[] WEAK, rewarp_bss_padding[] WEAK;
extern char __executable_start[], _end[], __start_rewarp_sources[] WEAK, __stop_rewarp_sources[] WEAK;

/* See `thread_locals.c`. */
extern char *rewarp_thread_locals WEAK;
void rewarp_use_thread_locals(void) WEAK;

double rewarp_lookahead(void) WEAK;

size_t rewarp_count_sites(void);
const void *rewarp_original_code(void);

/* See `system/image.rs`. */
struct image {
    const char *whole[2], *code[2][2], *data[2], *bss[2], *runtime[2], *sources[2], *thread_locals;
    size_t sites, padding;
};

struct image rewarp_image(void)
{
    const char *instrumented = rewarp_original_code();
    return (struct image){{__executable_start, _end},
                          {{rewarp_text_start, rewarp_text_end}, {instrumented, instrumented + (__stop_rewarp_code - __start_rewarp_code)}},
                          {rewarp_data_start, rewarp_data_end},
                          {rewarp_bss_start, rewarp_bss_end},
                          {(char *)&rewarp_watched, (char *)(&rewarp_watched + 1)},
                          {__start_rewarp_sources, __stop_rewarp_sources},
                          &rewarp_thread_locals ? rewarp_thread_locals : NULL,
                          rewarp_count_sites(),
                          (size_t)((rewarp_data_end - rewarp_data_padding) + (rewarp_bss_end - rewarp_bss_padding))};
}

/* An overrun of the model's last global then faults in every mode, before it reaches the runtime's variables. See `last.s`. */
__attribute__((constructor(101))) static void fence_globals(void)
{
    if (rewarp_data_end) {
        mprotect(rewarp_data_end, 4096, PROT_NONE);
        mprotect(rewarp_bss_end, 4096, PROT_NONE);
    }
}

void rewarp_join_thread_locals(void)
{
    if (rewarp_use_thread_locals)
        rewarp_use_thread_locals();
}

double rewarp_declared_lookahead(void)
{
    return rewarp_lookahead ? rewarp_lookahead() : 0;
}

/* The C library's heap would begin at a random place right after the program, where its addresses look like numbers.
   With a page in the way it goes among the libraries, and the digest can tell them. */
__attribute__((constructor(101))) static void move_library_heap(void)
{
    uintptr_t page = (uintptr_t)getpagesize(), end = ((uintptr_t)sbrk(0) + page - 1) / page * page;
    mmap((void *)end, page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

/* See `system/foreign.rs`. The kit for C++ has the rest. */
void rewarp_find_cxx_anchors(const void **anchors) WEAK;

void rewarp_find_anchors(const void **anchors)
{
    anchors[0] = stdin, anchors[1] = stdout, anchors[2] = stderr;
    if (rewarp_find_cxx_anchors)
        rewarp_find_cxx_anchors(anchors + 3);
}
