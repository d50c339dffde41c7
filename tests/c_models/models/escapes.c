/* State that lies outside the heaps and the plain globals. Each value of --way also does something that cannot be watched. */
#include <errno.h>
#include <fenv.h>
#include <malloc.h>
#include <pthread.h>
#include <search.h>
#include <sys/mman.h>
#include <unistd.h>
#include <wchar.h>

#include "common.h"

static _Thread_local uint64_t tickets = 5, history[4];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static uint64_t *boxes[16], first;
static char words[] = "a b c d e f g h i j k l m n o p q r s t u v w x y z", letters[8] = "abcdef";
static uint64_t *mapped;
static wchar_t *of_library;
static int way;
double signal;
int (*through_pointer)(const char *) = remove;

static error_t parse(int key, char *value, struct argp_state *state)
{
    (void)state;
    return key == 'w' && sscanf(value, "%d", &way) == 1 ? 0 : ARGP_ERR_UNKNOWN;
}

static const struct argp_option options[] = {{"way", 'w', "N", 0, "What to do that cannot be watched", 0}, {0}};
struct argp model_argp = {.options = options, .parser = parse};

void swab(const void *from, void *to, ssize_t bytes);
void count_unwatched(void) __attribute__((weak));

static void note_first(void)
{
    first += tickets;
}

static void escape(unsigned me, uint64_t *own)
{
    uint64_t *other = boxes[(me + 1) % n_prc_tot], local = *own;
    FILE *file;
    switch (way) {
    case 1:
        return swab(&local, letters, 6);
    case 2:
        return swab(other, own, sizeof *own);
    case 3:
        __asm__ volatile("incq %0" : "+m"(first));
        return;
    case 4:
        hcreate(8), hsearch((ENTRY){"key", NULL}, ENTER);
        return;
    case 5:
        swab(&local, own, sizeof *own);
        return;
    case 7:
        return (void)through_pointer("absent");
    case 8:
        return (void)fesetround(me % 2 ? FE_UPWARD : FE_TONEAREST);
    case 9:
        fputs("whole", file = fopen("part", "w")), fclose(file);
        *own += (uint64_t)rename("part", "journal") + !fopen("journal", "wx");
        return;
    case 10:
        *own += *mapped = mix(*mapped, me);
        return;
    case 11:
        *own += (uint64_t)of_library[1], memcpy(of_library, &local, 5 + me % 4);
        return;
    case 12:
        swab(&local, of_library, 8), *own += (uint64_t)of_library[0];
        return;
    case 13:
        *own += (uint64_t)opterr, opterr = (int)me;
        return;
    case 14:
        return (void)fwide(stdout, 0);
    case 15:
        *own += (uint64_t)*l64a(me + 1);
        return;
    case 16:
        return malloc_usable_size(own) >= sizeof *own && malloc_usable_size(other) < 64 ? (void)0 : abort();
    case 6:
        return count_unwatched();
    }
}

void ProcessEvent(unsigned me, simtime_t now, int type, void *content, unsigned size, uint64_t *own)
{
    (void)content, (void)size;
    if (type == INIT) {
        SetState(boxes[me] = calloc(1, sizeof *own));
        if (me == 0)
            strtok(words, " ");
        if (me == 0 && way >= 10)
            mapped = mmap(NULL, 8, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), of_library = wcsdup(L"abc");
        return hop(now, NULL, 0);
    }
    int at_start = errno;
    if (Random() < 0.5)
        strtol("99999999999999999999", NULL, 10);
    hop(now, NULL, 0);
    pthread_mutex_lock(&lock);
    pthread_once(&once, note_first);
    *own = mix(*own, history[me % 4] += ++tickets) + ++*boxes[(me + 3) % n_prc_tot];
    pthread_mutex_unlock(&lock);
    if (now > 8)
        escape(me, own);
    const char *word = Random() < 0.2 ? strtok(NULL, " ") : NULL;
    signal += (double)mrand48();
    printf("%u: %lx %lu %s %s, errno %d then %d\n", me, *own, first, word ? word : "-", letters, at_start, errno);
}
