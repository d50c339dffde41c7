/* A model's thread-local variables. Its handlers run as if on one thread, so all must use one copy, which counts among the globals.

   Instrumented code adds `rewarp_thread_shift` to the thread pointer. The linker takes this file only for such code. */
#include <link.h>
#include <stdlib.h>
#include <string.h>

#include "runtime.h"

/* It stays 0 in the threads that the model starts. */
__thread uintptr_t rewarp_thread_shift;

char *rewarp_thread_locals;

/* A thread's own variables end at its thread pointer. */
static size_t bytes;

static char *thread_pointer(void)
{
    char *pointer;
    __asm__("movq %%fs:0, %0" : "=r"(pointer));
    return pointer;
}

void rewarp_use_thread_locals(void)
{
    rewarp_thread_shift = (uintptr_t)rewarp_thread_locals + bytes - (uintptr_t)thread_pointer();
}

bool rewarp_has_shared_locals(void)
{
    return rewarp_thread_shift != 0;
}

/* The first object is the program itself. */
static int copy_variables(struct dl_phdr_info *program, size_t size, void *unused)
{
    (void)size, (void)unused;
    for (const ElfW(Phdr) *part = program->dlpi_phdr; part < program->dlpi_phdr + program->dlpi_phnum; part++) {
        if (part->p_type == PT_TLS && (rewarp_thread_locals = rewarp_aligned_alloc(part->p_align, part->p_memsz))) {
            bytes = (size_t)(thread_pointer() - (char *)program->dlpi_tls_data);
            memcpy(rewarp_thread_locals, (char *)program->dlpi_addr + part->p_vaddr, part->p_filesz);
        }
    }
    return 1;
}

__attribute__((constructor(101))) static void prepare(void)
{
    dl_iterate_phdr(copy_variables, NULL);
    if (!rewarp_thread_locals) {
        fputs("error: there is no room for the model's thread-local variables\n", stderr);
        exit(1);
    }
    rewarp_use_thread_locals();
}
