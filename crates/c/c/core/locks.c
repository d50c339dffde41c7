/* Locks, for instrumented code. An event is atomic already, and one that is given up would never release a lock, so a handler
   takes none. */
#include <pthread.h>
#include <string.h>
#include <threads.h>

#include "runtime.h"

#define LOCKS(name, type)                          \
    int rewarp_seen_##name(type *lock)             \
    {                                              \
        return rewarp_is_atomic() ? 0 : name(lock); \
    }

/* These change only what they are given. */
#define MAKES(name, type, settings_type)                         \
    int rewarp_seen_##name(type *lock, settings_type settings)   \
    {                                                            \
        return name(rewarp_see((void *)lock, sizeof *lock, true), settings); \
    }

LOCKS(pthread_mutex_lock, pthread_mutex_t)
LOCKS(pthread_mutex_trylock, pthread_mutex_t)
LOCKS(pthread_mutex_unlock, pthread_mutex_t)
LOCKS(pthread_mutex_destroy, pthread_mutex_t)
LOCKS(pthread_rwlock_rdlock, pthread_rwlock_t)
LOCKS(pthread_rwlock_tryrdlock, pthread_rwlock_t)
LOCKS(pthread_rwlock_wrlock, pthread_rwlock_t)
LOCKS(pthread_rwlock_trywrlock, pthread_rwlock_t)
LOCKS(pthread_rwlock_unlock, pthread_rwlock_t)
LOCKS(pthread_rwlock_destroy, pthread_rwlock_t)
LOCKS(pthread_spin_lock, pthread_spinlock_t)
LOCKS(pthread_spin_trylock, pthread_spinlock_t)
LOCKS(pthread_spin_unlock, pthread_spinlock_t)
LOCKS(pthread_spin_destroy, pthread_spinlock_t)
LOCKS(mtx_lock, mtx_t)
LOCKS(mtx_trylock, mtx_t)
LOCKS(mtx_unlock, mtx_t)
MAKES(pthread_mutex_init, pthread_mutex_t, const pthread_mutexattr_t *)
MAKES(pthread_rwlock_init, pthread_rwlock_t, const pthread_rwlockattr_t *)
MAKES(pthread_spin_init, pthread_spinlock_t, int)
MAKES(mtx_init, mtx_t, int)

int rewarp_seen_pthread_mutex_timedlock(pthread_mutex_t *lock, const struct timespec *limit)
{
    return rewarp_is_atomic() ? 0 : pthread_mutex_timedlock(lock, limit);
}

int rewarp_seen_pthread_once(pthread_once_t *flag, void (*act)(void))
{
    /* What the C library leaves in a flag. */
    enum { DONE = 2 };
    if (!rewarp_is_atomic())
        return pthread_once(flag, act);
    if (*(pthread_once_t *)rewarp_see(flag, sizeof *flag, false) != DONE) {
        act();
        *SETS(flag) = DONE;
    }
    return 0;
}

void rewarp_seen_call_once(once_flag *flag, void (*act)(void))
{
    rewarp_seen_pthread_once((pthread_once_t *)flag, act);
}
