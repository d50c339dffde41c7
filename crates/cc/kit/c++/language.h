/* What the language itself leaves to the library: allocation, casts, exceptions that nothing catches, and static objects. */
#pragma once

#include <cstdio>
#include <cstdlib>
#include <cxxabi.h>
#include <exception>
#include <mutex>
#include <new>
#include <typeinfo>

#include "common.h"

/* A model may define its own. The library's forms for arrays, and those that throw nothing, call these. */
#define WEAK __attribute__((weak))

WEAK void *operator new(std::size_t bytes, std::align_val_t alignment)
{
    void *block = std::aligned_alloc(static_cast<std::size_t>(alignment), bytes);
    return block ? block : throw std::bad_alloc();
}

WEAK void *operator new(std::size_t bytes)
{
    void *block = std::malloc(bytes);
    return block ? block : throw std::bad_alloc();
}

WEAK void *operator new[](std::size_t bytes) { return operator new(bytes); }
WEAK void *operator new[](std::size_t bytes, std::align_val_t alignment) { return operator new(bytes, alignment); }
WEAK void operator delete(void *block) noexcept { std::free(block); }
WEAK void operator delete(void *block, std::align_val_t) noexcept { std::free(block); }
WEAK void operator delete(void *block, std::size_t) noexcept { operator delete(block); }
WEAK void operator delete(void *block, std::size_t, std::align_val_t alignment) noexcept { operator delete(block, alignment); }
WEAK void operator delete[](void *block) noexcept { operator delete(block); }
WEAK void operator delete[](void *block, std::size_t) noexcept { operator delete[](block); }
WEAK void operator delete[](void *block, std::align_val_t alignment) noexcept { operator delete(block, alignment); }
WEAK void operator delete[](void *block, std::size_t, std::align_val_t alignment) noexcept { operator delete[](block, alignment); }

WEAK void *operator new(std::size_t bytes, const std::nothrow_t &) noexcept
try {
    return operator new(bytes);
} catch (...) {
    return nullptr;
}

/* It reads the pointers to the tables of virtual functions. With one base to each class, all lie at the object's start. */
void *original_cast(const void *, const void *, const void *, std::ptrdiff_t) ORIGINAL("__dynamic_cast");
void *rewarp_cast(const char *, const void *, const void *, std::ptrdiff_t) WRAPPER("__dynamic_cast");
void *rewarp_cast(const char *part, const void *from, const void *to, std::ptrdiff_t hint)
{
    const std::ptrdiff_t *table = *reinterpret_cast<const std::ptrdiff_t *const *>(part);
    auto *type = reinterpret_cast<const std::type_info *>(table[-1]);
    while (typeid(*type) == typeid(abi::__si_class_type_info))
        type = static_cast<const abi::__si_class_type_info *>(type)->__base_type;
    const char *whole = part + table[-2];
    const void *seen = typeid(*type) == typeid(abi::__class_type_info) ? rewarp_see(whole, sizeof table, false)
                                                                       : rewarp_see_at_most(whole, part - whole + 4096, false);
    const char *copy = static_cast<const char *>(seen);
    char *found = static_cast<char *>(original_cast(copy + (part - whole), from, to, hint));
    return found ? const_cast<char *>(whole) + (found - copy) : nullptr;
}

namespace {

std::terminate_handler earlier_terminate;

void fail_event()
{
    char cause[512] = "it called std::terminate()";
    if (const std::type_info *type = abi::__cxa_current_exception_type()) {
        std::size_t room = 0;
        int status;
        const char *name = abi::__cxa_demangle(type->name(), nullptr, &room, &status);
        int length = std::snprintf(cause, sizeof cause / 2, "it threw %.200s, which nothing caught", name ? name : type->name());
        try {
            throw;
        } catch (const std::exception &exception) {
            std::snprintf(cause + length, sizeof cause - length, ": %s", exception.what());
        } catch (...) {
        }
    }
    rewarp_fault(cause);
    earlier_terminate();
}

/* The destructors of static objects, latest first. The list rolls back with the objects that events construct. */
struct Destructor {
    void (*destroy)(void *);
    void *object;
    Destructor *earlier;
} *destructors;

/* On other ranks than the first, and after a failure, the objects point into heaps that are not there. */
void destroy_statics(void *)
{
    while (destructors && rewarp_is_memory_whole()) {
        Destructor next = *destructors;
        destructors = next.earlier;
        next.destroy(next.object);
    }
}

}

int original_at_exit(void (*)(void *), void *, void *) ORIGINAL("__cxa_atexit");
int rewarp_at_exit(void (*)(void *), void *, void *) WRAPPER("__cxa_atexit");
int rewarp_at_exit(void (*destroy)(void *), void *object, void *)
{
    destructors = new Destructor{destroy, object, destructors};
    return 0;
}

/* Handlers have one copy of each thread-local object, which lasts as long as a static one. */
int original_at_thread_exit(void (*)(void *), void *, void *) ORIGINAL("__cxa_thread_atexit");
int rewarp_at_thread_exit(void (*)(void *), void *, void *) WRAPPER("__cxa_thread_atexit");
int rewarp_at_thread_exit(void (*destroy)(void *), void *object, void *library)
{
    return (rewarp_has_shared_locals() ? rewarp_at_exit : original_at_thread_exit)(destroy, object, library);
}

__attribute__((constructor(102))) static void prepare_language()
{
    earlier_terminate = std::set_terminate(fail_event);
    original_at_exit(destroy_statics, nullptr, nullptr);
}

/* `std::call_once` passes its function through these. The library's own are not where instrumented code looks. */
namespace std {
__thread void *__once_callable;
__thread void (*__once_call)();

extern "C" void __once_proxy()
{
    __once_call();
}

void __glibcxx_assert_fail(const char *file, int line, const char *function, const char *condition) noexcept;
}

/* The library's checks of indexes end here. Its own would print, even for an event that is then undone. */
void std::__glibcxx_assert_fail(const char *file, int line, const char *function, const char *condition) noexcept
{
    rewarp___assert_fail(condition ? condition : "", file ? file : "", line, function);
}
