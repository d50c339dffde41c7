/* What these files call of the runtime: see its `runtime.h`. */
#pragma once

#include <cstddef>

extern "C" {
void *rewarp_see(const void *start, std::size_t bytes, bool is_write);
void *rewarp_see_at_most(const void *start, std::size_t bytes, bool is_write);
void rewarp_fault(const char *cause);
bool rewarp_is_memory_whole();
bool rewarp_has_shared_locals();
[[noreturn]] void rewarp___assert_fail(const char *condition, const char *file, unsigned line, const char *function);
}

/* The linker leads the model's calls of a function to its wrapper, and gives the original another name. `cxx.rs` lists them. */
#define WRAPPER(symbol) __asm__("__wrap_" symbol)
#define ORIGINAL(symbol) __asm__("__real_" symbol)
