/* Allocates in every way, and prints what it finds. */
#include "common.h"

enum { SLOTS = 12 };

struct state {
    unsigned char *blocks[SLOTS];
    size_t sizes[SLOTS];
    uint64_t hash;
    unsigned events;
    FILE *journal;
};

static void renew(struct state *state, int slot)
{
    size_t size = (size_t)RandomRange(1, 1 << RandomRange(0, Random() < 0.02 ? 23 : 11)), kept = 0;
    unsigned char *block = state->blocks[slot];
    switch (RandomRange(0, 3)) {
    case 0:
        block = realloc(block, size), kept = size < state->sizes[slot] ? size : state->sizes[slot];
        assert(kept == 0 || (block[0] == slot && block[kept - 1] == slot));
        break;
    case 1:
        free(block), block = aligned_alloc(256, size);
        assert((uintptr_t)block % 256 == 0);
        break;
    default:
        free(block), block = Random() < 0.5 ? malloc(size) : calloc(size, 1);
        assert(block[0] == 0 && block[size - 1] == 0);
    }
    state->blocks[slot] = memset(block, slot, size), state->sizes[slot] = size;
    state->hash = mix(state->hash, (uintptr_t)block);
}

void ProcessEvent(unsigned me, simtime_t now, int type, uint64_t *content, unsigned size, struct state *state)
{
    if (type == INIT) {
        assert(state == NULL && size == 0 && content != NULL && malloc(SIZE_MAX / 2) == NULL);
        SetState(state = calloc(1, sizeof *state));
        state->journal = fopen("journal", "w");
        return hop(now, &(uint64_t){me}, sizeof *content);
    }
    /* A replay must not see this. */
    state->hash = mix(state->hash, ++*content);
    renew(state, RandomRange(0, SLOTS - 1));
    free(realpath(".", NULL));
    if (++state->events % 5 == 0) {
        struct state *moved = memcpy(malloc(sizeof *moved), state, sizeof *moved);
        free(state), SetState(state = moved);
        char *name = strdup("caf\xe9");
        printf("%s %u: %lx", name, me, state->hash), putchar('\n'), fflush(stdout);
        fprintf(stderr, "note %u\n", me), fprintf(state->journal, "%u at %f: %d\n", me, now, rand());
        free(name);
    }
    hop(now, content, size);
}
