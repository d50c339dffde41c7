/* Each LP has a list, and a pointer to another LP's. No pointer leads to code or to a global, so that a snapshot
 * opens in any build. */
#include "common.h"

struct node {
    struct node *next;
    uint64_t value;
};

struct list {
    struct node *first;
    struct list *friend;
};

void ProcessEvent(unsigned me, simtime_t now, int type, struct list **sender, unsigned size, struct list *own)
{
    if (type == INIT) {
        SetState(own = calloc(1, sizeof *own));
        own->friend = own;
        return hop(now, &own, sizeof own);
    }
    uint64_t hash = me;
    for (const struct node *node = own->friend->first; node; node = node->next)
        hash = mix(hash, node->value);
    struct node *node = malloc(sizeof *node);
    *node = (struct node){own->first, hash};
    own->first = node, own->friend = *sender;
    printf("%u: %lx\n", me, hash);
    hop(now, &own, size);
}
