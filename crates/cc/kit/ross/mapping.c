/* LPs, their types and their ids. All are on one PE. A KP matters only to the time that a final handler sees. */

tw_lp_map g_tw_mapping = LINEAR;
map_custom_f g_tw_custom_initial_mapping;
map_local_f g_tw_custom_lp_global_to_local_map;
tw_lptype *g_tw_lp_types;
tw_typemap_f g_tw_lp_typemap = map_onetype;
tw_lpid g_tw_nlp, g_tw_total_lps, g_tw_lp_offset;
tw_kpid g_tw_nkp = 1;
tw_peid g_tw_mynode, g_tw_masternode, g_tw_npe = 1;
tw_lp **g_tw_lp;
tw_kp **g_tw_kp;
tw_pe *g_tw_pe;
size_t g_tw_msg_sz;
unsigned nkp_per_pe = 16;

/* By id, so that the runtime can prefetch them. */
static tw_lp *all_lps;

unsigned tw_nnodes(void)
{
    return 1;
}

tw_lpid map_onetype(tw_lpid gid)
{
    return 0;
}

tw_lp *tw_getlp(tw_lpid id)
{
    if (id >= g_tw_nlp || !g_tw_lp || !g_tw_lp[id])
        fail("asked for LP %lu, which is not one of the %lu", id, g_tw_nlp);
    return g_tw_lp[id];
}

tw_kp *tw_getkp(tw_kpid id)
{
    if (id >= g_tw_nkp || !g_tw_kp || !g_tw_kp[id])
        fail("asked for KP %lu, which is not one of the %lu", id, g_tw_nkp);
    return g_tw_kp[id];
}

tw_lp *tw_getlocal_lp(tw_lpid gid)
{
    if (g_tw_mapping != CUSTOM)
        return tw_getlp(gid);
    tw_lp *lp = g_tw_custom_lp_global_to_local_map(gid);
    if (!lp)
        fail("asked for LP %lu, which its mapping does not have", gid);
    return lp;
}

void tw_kp_onpe(tw_kpid id, tw_pe *pe)
{
    if (id >= g_tw_nkp)
        fail("made KP %lu, which is not one of the %lu", id, g_tw_nkp);
    if (!g_tw_kp[id])
        *(g_tw_kp[id] = tw_calloc(TW_LOC, "KP", sizeof(tw_kp), 1)) = (tw_kp){.id = id, .pe = pe};
}

void tw_lp_onpe(tw_lpid id, tw_pe *pe, tw_lpid gid)
{
    if (id >= g_tw_nlp || g_tw_lp[id])
        fail("made LP %lu twice, or beyond the %lu", id, g_tw_nlp);
    *(g_tw_lp[id] = &all_lps[id]) = (tw_lp){.id = id, .gid = gid, .pe = pe};
}

void tw_lp_onkp(tw_lp *lp, tw_kp *kp)
{
    lp->kp = kp;
    kp->lp_count++;
}

static void map_evenly(void)
{
    tw_lpid block = (g_tw_nlp + g_tw_nkp - 1) / g_tw_nkp;
    for (tw_kpid id = 0; id < g_tw_nkp; id++)
        tw_kp_onpe(id, g_tw_pe);
    for (tw_lpid id = 0; id < g_tw_nlp; id++) {
        tw_lp_onpe(id, g_tw_pe, id);
        tw_lp_onkp(g_tw_lp[id], g_tw_kp[g_tw_mapping == LINEAR ? id / block : id % g_tw_nkp]);
    }
}

void tw_define_lps(tw_lpid count, size_t message_bytes)
{
    if (!g_tw_pe || count == 0)
        fail(g_tw_pe ? "defined no LPs" : "called tw_define_lps before tw_init");
    if (g_tw_mapping == CUSTOM && !(g_tw_custom_initial_mapping && g_tw_custom_lp_global_to_local_map))
        fail("chose a custom mapping, but did not set both of its functions");
    g_tw_nlp = g_tw_total_lps = count, g_tw_msg_sz = message_bytes;
    if (g_tw_nkp <= 1)
        g_tw_nkp = ROSS_MAX(nkp_per_pe, 1);
    g_tw_kp = tw_calloc(TW_LOC, "KPs", sizeof *g_tw_kp, g_tw_nkp);
    g_tw_lp = tw_calloc(TW_LOC, "LPs", sizeof *g_tw_lp, g_tw_nlp);
    if (!(all_lps = aligned_alloc(sizeof *all_lps, count * sizeof *all_lps)))
        fail("defined more LPs than fit in memory");
    (g_tw_mapping == CUSTOM ? g_tw_custom_initial_mapping : map_evenly)();
    for (tw_lpid id = 0; id < g_tw_nlp && g_tw_rng_default == 1; id++)
        tw_rand_init_streams(tw_getlp(id), g_tw_nRNG_per_lp, g_tw_nRNG_core_per_lp);
}

void tw_lp_settype(tw_lpid id, tw_lptype *type)
{
    tw_getlp(id)->type = type;
}

void tw_lp_setup_types(void)
{
    if (!g_tw_lp_types || !g_tw_lp_typemap)
        fail("called tw_lp_setup_types without g_tw_lp_types or g_tw_lp_typemap");
    for (tw_lpid id = 0; id < g_tw_nlp; id++)
        tw_lp_settype(id, &g_tw_lp_types[g_tw_lp_typemap(tw_getlp(id)->gid)]);
}

void tw_pe_settype(const tw_petype *type)
{
    if (!g_tw_pe)
        fail("called tw_pe_settype before tw_init");
    g_tw_pe->type = *type;
}
