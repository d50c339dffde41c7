/* Makes calls to the C library fail, or its clock a made-up one, in a process that has this in LD_PRELOAD. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define REAL(name) ((int (*)())dlsym(RTLD_NEXT, name))

/* The variable holds a part of the names of the files on which the call fails. */
static int fails(const char *variable, int file)
{
    char link[32], path[4096] = {0};
    const char *part = getenv(variable);
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    return part && readlink(link, path, sizeof path - 1) > 0 && strstr(strrchr(path, '/') ?: "", part);
}

int close(int file)
{
    int is_doomed = (fcntl(file, F_GETFL) & O_ACCMODE) != O_RDONLY && fails("FAIL_CLOSE", file);
    int status = REAL("close")(file);
    return is_doomed ? errno = EDQUOT, -1 : status;
}

int fsync(int file)
{
    return fails("FAIL_SYNC", file) ? errno = EDQUOT, -1 : REAL("fsync")(file);
}

/* FAIL_THREADS is the number of threads that may start. Each refusal adds a line to the file "refusals". */
int pthread_create(void *thread, void *attributes, void *start, void *argument)
{
    static _Atomic int started;
    const char *most = getenv("FAIL_THREADS");
    if (!most || started++ < atoi(most))
        return REAL("pthread_create")(thread, attributes, start, argument);
    FILE *log = fopen("refusals", "a");
    fputs("refused\n", log), fclose(log);
    return EAGAIN;
}

/* With FAKE_CLOCK, each reading is a microsecond after the thread's last, so that nothing adapts to the machine. */
int clock_gettime(clockid_t clock, struct timespec *time)
{
    static _Thread_local int (*real)();
    static _Thread_local long readings;
    if (!real && !readings && !getenv("FAKE_CLOCK"))
        real = REAL("clock_gettime");
    if (real)
        return real(clock, time);
    readings++;
    *time = (struct timespec){readings / 1000000, readings % 1000000 * 1000};
    return 0;
}

/* No timer follows that clock. */
int timer_create(clockid_t clock, struct sigevent *event, timer_t *timer)
{
    return getenv("FAKE_CLOCK") ? errno = ENOTSUP, -1 : REAL("timer_create")(clock, event, timer);
}
