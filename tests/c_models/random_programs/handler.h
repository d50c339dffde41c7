/* The model's entry points, for either version. They call the random `ACTIONS`, `set_up`, `print_globals` and `hash_record`. */

static void print_state(unsigned me, const struct state *own)
{
    printf("LP %u: %u events, %lx %x\n", me, own->events, own->hash, own->word);
#if BLOCK
    uint64_t hash = mix(hash_record(&own->record), hash_resources(&own->resources));
    for (const struct node *node = own->resources.list; node; node = node->next)
        hash = mix(hash, hash_record(&node->record));
    for (int i = 0; i < BLOCK; i++)
        hash = mix(hash, own->block[i]);
    printf("%lx\n", hash);
#endif
}

static void build(struct call *call)
{
    struct state *own = lps[call->me] = calloc(1, sizeof *own);
    SetState(own);
    own->random = mix(SEED, call->me), own->peer = call->message.sender = own;
    if (ACTS_AT_ENDS)
        ACTIONS[0](call, own);
    for (int i = 0; i < TOKENS; i++)
        send(call, own, FIRST_TOKEN, i);
}

static void handle(struct call *call, unsigned type, const void *content, unsigned size, struct state *own)
{
    struct message *message = &call->message;
    if (size > 0)
        memcpy(message, content, size);
    message->sender = message->sender ? message->sender : own;
    own->hash = mix(mix(own->hash, bits(call->now) + type), message->word + hash_text(message->parcel));
    own->events++;
    free(message->parcel);
    ACTIONS[mix(draw(own), type) % (sizeof ACTIONS / sizeof *ACTIONS)](call, own);
    if (type < FIRST_LEAF)
        send(call, own, FIRST_TOKEN, own->hash);
}

static void start(struct record *record)
{
    chosen = of_main = record;
    input = fopen("input", "r"), journal = fopen("journal", "w");
    fprintf(journal, "%lx\n", read_some(input, SEED));
    set_up();
}

static void conclude(void)
{
    for (unsigned lp = 0; lp < LPS; lp++)
        print_state(lp, lps[lp]);
    print_globals();
    printf("%lx %lx %lx\n", hash_record(of_main), hash_record(chosen), hash_resources(&common));
    fprintf(journal, "%lx\n", read_some(input, 3));
}

#if VERSION == 2
void ProcessEvent(unsigned me, simtime_t now, unsigned type, const void *content, unsigned size, void *own)
{
    struct call call = {.me = me, .now = now, .may_send = type < FIRST_LEAF};
    if (type == INIT)
        build(&call);
    else
        handle(&call, type, content, size, own);
}

bool OnGVT(unsigned me, const void *own)
{
    return ((const struct state *)own)->events >= DONE_AFTER;
}

__attribute__((constructor)) static void before_main(void)
{
    start(calloc(1, sizeof(struct record)));
}

__attribute__((destructor)) static void after_main(void)
{
    conclude();
}
#else
static void dispatch(lp_id_t me, simtime_t now, unsigned type, const void *content, unsigned size, void *state)
{
    struct call call = {.me = me, .now = now, .may_send = type < FIRST_LEAF || type == LP_INIT};
    struct state *own = call.message.sender = state;
    if (type == LP_INIT) {
        build(&call);
    } else if (type == LP_FINI) {
        if (ACTS_AT_ENDS)
            ACTIONS[0](&call, own);
        print_state(me, own);
    } else {
        handle(&call, type, content, size, own);
        if (own->events == STOP_AFTER)
            RootsimStop();
    }
}

static bool is_done(lp_id_t me, const void *own)
{
    return ((const struct state *)own)->events >= DONE_AFTER;
}

int main(void)
{
    struct record record = {0};
    start(&record);
    RootsimInit(&(struct simulation_configuration){.lps = LPS, .dispatcher = dispatch, .committed = is_done});
    int status = RootsimRun();
    conclude();
    return status;
}
#endif
