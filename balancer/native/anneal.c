/* Simulated annealing with soft limits. The temperature is always 1: it is the weight of the aim
 * that grows. Each limit has a fine, which rises while the limit is broken and falls while it is
 * kept, so that the search can cross illegal states and still returns to legal ones. It uses only
 * the four basic operations and square roots, so every machine takes the same path. */
#include "placement.h"

/* The weight and the fines change between epochs. A power of two, for the square roots. */
#define EPOCH_DOUBLINGS 9
#define EPOCHS (1 << EPOCH_DOUBLINGS)
/* With these factors, a limit is broken at the end of about a quarter of the epochs. */
#define FINE_RISE 1.15
#define FINE_FALL 0.95
/* A typical task too many is then accepted once in fifty times. */
#define FIRST_FINE 4
/* Below this a fine deters nothing, and would only take long to come back. */
#define LEAST_FINE 0.5
/* Any overflow, however small, is fined like this share of a typical task. */
#define FLAT_FINE 0.1
/* A makespan counts as better once it has closed this share of the gap. */
#define PROGRESS 0.03
/* In the end, a rise of this share of the gap, or of a typical link, is still often accepted. */
#define COLD 0.015
/* At the start, this share of the ranks may be at fault at any time; in the last third, none. */
#define EARLY_FAULTS 0.2
#define FAULTS_FADE 1.5
/* A tight tolerance may make the end colder than COLD, by up to this factor. */
#define COLDER 10
/* So many links or items in a walk, and ranks in a review, count as one more step. */
#define WALKED_A_STEP 16
#define REVIEWED_A_STEP 8
#define LN_2 0.693

/* The mix of proposals, as thresholds in sixteenths. A rank at fault gives the item less often for
 * traffic, which can be cut anywhere. The destinations are tried in this order, and the rest of the
 * throws go to any rank, so that every assignment stays within reach. */
enum { FROM_FAULTY = 8, FROM_FAULTY_FOR_TRAFFIC = 2 };
enum { TO_HOME = 4, TO_LINKED = 15, TO_SIMILAR = 11 };
/* Below the first nothing comes back, and above the second any item does, not the similar one. */
enum { NOTHING_BACK = 7, SIMILAR_BACK = 12 };
/* Of 256 throws, this many take a whole block. That needs a walk round the rank, so the throw times
 * the rank's items must also be below WHOLE_BLOCK_WALK. */
enum { WHOLE_BLOCK = 64, WHOLE_BLOCK_WALK = 1024 };

enum { OVER_BUDGET = BM_FAULTS, FINES };

/* What one rank gives to the other in a trade: nothing, an item, or its items of one block. */
typedef struct {
    int32_t rank, n, *items;
    bm_item all; /* its price is by how much the trade raises what has been spent */
} parcel;

typedef struct {
    bm_placement placement;
    bm_round round;
    parcel sides[2];
    uint64_t random;
    int32_t cursor, n_bits;
    int64_t steps;
    double weight;      /* of a byte, or of a unit of work above the target */
    double target;      /* for the loads */
    double curvature;   /* makes one high load worse than two that are half as high */
    double rent;        /* for a unit of price: what draws idle items home */
    double fines[FINES];
    double per_size, per_price, per_cost;
    double best, cut;   /* the saved makespan or cut, and the present cut */
} annealer;

static inline int32_t draw(annealer *state, int32_t limit) {
    return bm_draw(&state->random, limit);
}

/* About exponential with mean 1: the bits of a double are a broken line along its logarithm. */
static inline double tolerated_rise(annealer *state) {
    double share = (draw(state, 1 << 30) + 1.0) * 0x1p-30;
    return (double)(int64_t)(bm_bits(1) - bm_bits(share)) * 0x1p-52 * LN_2;
}

static inline double fine_for(double overflow, double fine) {
    return overflow > 0 ? fine * (overflow + FLAT_FINE) : 0;
}

static inline double energy_of_load(const annealer *state, const bm_account *account, double work) {
    double over = (account->load - state->target) * account->speed + work;
    if (over <= 0) return 0;
    if (state->round.aim == BM_TRAFFIC)
        return state->fines[BM_OVER_CEILING] * over * state->per_cost;
    return state->weight * over * (1 + over * account->pace * state->curvature);
}

/* The change in the energy of the rank that gives `out` and gets `in`, but for its load. */
static inline double change_in_fines(const annealer *state, const parcel *out, const parcel *in) {
    const bm_ledger *ledger = &state->placement.job->ledger;
    int32_t r = out->rank;
    const bm_account *account = &ledger->accounts[r];
    const bm_item *lost = &out->all, *got = &in->all;
    bm_units over = account->memory - account->capacity, more = got->size - lost->size;
    if (lost->block != got->block) {
        more = bm_need(ledger, got, r) - lost->size;
        if (lost->block >= 0 && bm_block_held(ledger, r, lost->block) == lost->count)
            more -= ledger->block_sizes[lost->block];
    }
    double fine = state->fines[BM_OVER_CAPACITY];
    double change = fine_for((double)(over + more) * state->per_size, fine) -
                    fine_for((double)over * state->per_size, fine);
    int64_t count = (int64_t)account->count - lost->count + got->count;
    change += state->fines[BM_OVER_CAP] *
              (double)(bm_above(count, account->cap) - bm_above(account->count, account->cap));
    if (lost->group != got->group)
        change += state->fines[BM_CLASH] * ((bm_group_held(ledger, r, got->group) > 0) -
                                            (bm_group_held(ledger, r, lost->group) > 1));
    return change;
}

/* Moves the items one by one in `owner` alone, and back. */
static inline double change_in_cut(annealer *state) {
    const bm_level *level = state->placement.level;
    int32_t *owner = state->placement.owner;
    double change = 0;
    for (int side = 0; side < 2; side++) {
        const parcel *out = &state->sides[side];
        int32_t from = out->rank, to = state->sides[!side].rank;
        for (int32_t k = 0; k < out->n; k++) {
            int32_t i = out->items[k];
            for (int64_t link = level->starts[i]; link < level->starts[i + 1]; link++) {
                int32_t r = owner[level->ends[link]];
                change += level->bytes[link] * ((r == from) - (r == to));
            }
            state->steps += (level->starts[i + 1] - level->starts[i]) / WALKED_A_STEP;
            owner[i] = to;
        }
    }
    for (int side = 0; side < 2; side++)
        for (int32_t k = 0; k < state->sides[side].n; k++)
            owner[state->sides[side].items[k]] = state->sides[side].rank;
    return change;
}

static inline void pack(annealer *state, int side, int32_t i, bool whole_block) {
    const bm_placement *placement = &state->placement;
    const bm_item *items = placement->level->items;
    parcel *out = &state->sides[side];
    int32_t from = out->rank, to = state->sides[!side].rank;
    out->n = i >= 0;
    if (i < 0) {
        out->all = (bm_item){.block = BMATCH_NONE, .group = BMATCH_NONE};
        return;
    }
    out->items[0] = i;
    out->all = items[i];
    out->all.price = bm_price_on(&items[i], to) - bm_price_on(&items[i], from);
    if (!whole_block || items[i].block < 0) return;
    state->steps += placement->n_items[from] / WALKED_A_STEP;
    for (int32_t j = placement->next[i]; j != i; j = placement->next[j]) {
        /* A parcel has one group at most. */
        if (items[j].block != items[i].block || (items[j].group >= 0 && out->all.group >= 0))
            continue;
        out->items[out->n++] = j;
        out->all.cost += items[j].cost;
        out->all.size += items[j].size;
        out->all.count += items[j].count;
        out->all.price += bm_price_on(&items[j], to) - bm_price_on(&items[j], from);
        if (items[j].group >= 0) out->all.group = items[j].group;
    }
}

/* An item at a distance that is as likely to be near 2 as near 20 or 200. */
static inline int32_t nearby(annealer *state, int32_t i) {
    int64_t distance = 1 + draw(state, 1 << draw(state, state->n_bits));
    int64_t j = draw(state, 2) ? i + distance : i - distance;
    return j < 0 || j >= state->placement.level->n ? i : (int32_t)j;
}

/* Takes an item, from a rank at fault or in turn. It goes to a rank that it sends to, to that of
 * an item like it, to its previous one, or to any; and perhaps something comes back. Returns
 * whether that makes a trade. */
static inline bool propose(annealer *state) {
    bm_placement *placement = &state->placement;
    const bm_level *level = placement->level;
    const int32_t *owner = placement->owner;
    bool traffic = state->round.aim == BM_TRAFFIC;
    int32_t dice = draw(state, 1 << 20), i, j = -1, to;
    int source = dice & 15, way = dice >> 4 & 15, back = dice >> 8 & 15, bulk = dice >> 12;
    if (placement->n_faulty && source < (traffic ? FROM_FAULTY_FOR_TRAFFIC : FROM_FAULTY))
        i = bm_next_on(placement, placement->faulty[draw(state, placement->n_faulty)]);
    else
        i = state->cursor = state->cursor + 1 < level->n ? state->cursor + 1 : 0;
    if (i < 0) return false;
    int32_t from = owner[i], home = level->items[i].home;
    int64_t degree = traffic ? level->starts[i + 1] - level->starts[i] : 0;
    if (way < TO_HOME && state->rent > 0 && home >= 0 && home != from) to = home;
    else if (way < TO_LINKED && degree)
        to = owner[level->ends[level->starts[i] + draw(state, (int32_t)degree)]];
    else if (way < TO_SIMILAR) to = owner[j = nearby(state, i)];
    else to = draw(state, placement->job->n_ranks);
    if (to == from) return false;
    if (back < NOTHING_BACK) j = -1;
    else if (j < 0 || back > SIMILAR_BACK) j = bm_next_on(placement, to);
    bool whole = placement->job->has_blocks && bulk < WHOLE_BLOCK &&
                 (int64_t)bulk * placement->n_items[from] < WHOLE_BLOCK_WALK;
    state->sides[0].rank = from;
    state->sides[1].rank = to;
    pack(state, 0, i, whole);
    pack(state, 1, j, whole && source & 1);
    return true;
}

static inline bool try_trade(annealer *state) {
    const bm_ledger *ledger = &state->placement.job->ledger;
    const parcel *a = &state->sides[0], *b = &state->sides[1];
    const bm_account *first = &ledger->accounts[a->rank], *second = &ledger->accounts[b->rank];
    double work = a->all.cost - b->all.cost, cut = 0;
    double rise = energy_of_load(state, first, -work) - energy_of_load(state, first, 0) +
                  energy_of_load(state, second, work) - energy_of_load(state, second, 0);
    bm_units price = a->all.price + b->all.price, over = ledger->spent - ledger->budget;
    rise += state->rent * (double)price +
            fine_for((double)(over + price) * state->per_price, state->fines[OVER_BUDGET]) -
            fine_for((double)over * state->per_price, state->fines[OVER_BUDGET]);
    rise -= tolerated_rise(state);
    /* Fines can only fall on a rank that is at fault. */
    int faults = state->placement.faults[a->rank] | state->placement.faults[b->rank];
    bool traffic = state->round.aim == BM_TRAFFIC;
    if (traffic) rise += state->weight * (cut = change_in_cut(state));
    if (rise > 0 && !(faults & ~(1 << BM_OVER_CEILING))) return false;
    if (rise + change_in_fines(state, a, b) + change_in_fines(state, b, a) > 0) return false;
    for (int32_t k = 0; k < a->n; k++) bm_shift(&state->placement, a->items[k], b->rank);
    for (int32_t k = 0; k < b->n; k++) bm_shift(&state->placement, b->items[k], a->rank);
    state->cut += cut;
    return true;
}

static double makespan_of(const bm_ledger *ledger) {
    double makespan = 0;
    for (int32_t r = 0; r < ledger->n_ranks; r++)
        makespan = bm_max(makespan, ledger->accounts[r].load);
    return makespan;
}

/* Saves a legal state if it is the best so far, and returns whether the aim is reached. */
static bool keep_if_best(annealer *state) {
    bm_placement *placement = &state->placement;
    const bm_job *job = placement->job;
    double value = state->round.aim == BM_BALANCE ? makespan_of(&job->ledger) : state->cut;
    if (value >= state->best) return false;
    state->best = value;
    bm_save(placement);
    if (state->round.aim != BM_BALANCE) return state->round.aim == BM_REPAIR || value <= 0;
    bm_set_ceiling(placement, bm_max(value - PROGRESS * (value - job->bound), job->goal));
    state->steps += job->n_ranks / REVIEWED_A_STEP;
    return value <= job->goal;
}

static void adapt_fines(annealer *state, int epoch) {
    const bm_job *job = state->placement.job;
    double allowed = EARLY_FAULTS * job->n_ranks * bm_max(0, 1 - FAULTS_FADE * epoch / EPOCHS);
    for (int limit = 0; limit < FINES; limit++) {
        bool broken = limit == OVER_BUDGET ? job->ledger.spent > job->ledger.budget
                                           : state->placement.n_with[limit] > allowed;
        state->fines[limit] = bm_max(state->fines[limit] * (broken ? FINE_RISE : FINE_FALL),
                                     LEAST_FINE);
    }
}

/* Sets the first weight, and returns the factor by which it is to grow in all. */
static double set_weights(annealer *state, bm_score start) {
    const bm_job *job = state->placement.job;
    const bm_level *level = state->placement.level;
    double cost = 0, largest = 0, bytes = 0, speed = 0;
    for (int32_t i = 0; i < level->n; i++) {
        cost += level->items[i].cost / level->n;
        largest = bm_max(largest, level->items[i].cost);
    }
    for (int32_t r = 0; r < job->n_ranks; r++) speed += job->pins.accounts[r].speed / job->n_ranks;
    state->per_cost = cost > 0 ? 1 / cost : 0;
    state->per_size = 1 / job->typical_size;
    state->per_price = 1 / job->typical_price;
    if (job->stay_home) state->rent = state->round.rent * state->per_price;
    for (int limit = 0; limit < FINES; limit++) state->fines[limit] = FIRST_FINE;
    state->target = state->round.ceiling;
    if (state->round.aim == BM_TRAFFIC) {
        for (int64_t link = 0; link < level->starts[level->n]; link++) bytes += level->bytes[link];
        if (bytes == 0) return 1;
        double hot = state->round.heat * bytes / level->n;
        double cold = COLD * bytes / (double)level->starts[level->n];
        state->weight = 1 / hot;
        return bm_max(hot / cold, 1);
    }
    if (state->round.aim == BM_REPAIR || cost == 0) return 1;
    double gap = bm_max(start.makespan - state->target, job->bound * BM_MARGIN);
    double hot = state->round.heat * cost, cold = COLD * bm_min(gap * speed, hot);
    cold = bm_min(cold, bm_max(job->bound * job->tolerance * speed, cold / COLDER));
    /* At first only the largest items gain enough to pay the rent, so moves are few. */
    if (job->stay_home) hot = bm_max(hot, largest / state->round.rent);
    state->curvature = 1 / bm_max(gap, cost / speed);
    state->weight = 1 / hot;
    return hot / cold;
}

static void run(annealer *state, bm_score start) {
    bm_placement *placement = &state->placement;
    double cooling = set_weights(state, start);
    for (int halving = 0; halving < EPOCH_DOUBLINGS; halving++) cooling = sqrt(cooling);
    bool soft_ceiling = state->round.aim == BM_BALANCE;
    int64_t next_poll = 0;
    for (int epoch = 0; epoch < EPOCHS; epoch++) {
        if (bm_is_legal(placement) && (soft_ceiling || !placement->n_with[BM_OVER_CEILING]) &&
            keep_if_best(state))
            return;
        for (int64_t end = state->steps + state->round.steps / EPOCHS + 1; state->steps < end;) {
            if (++state->steps >= next_poll) {
                if (bm_stopped(placement->job)) return;
                next_poll = state->steps + BM_POLL_STEPS;
            }
            if (propose(state) && try_trade(state) && !placement->n_faulty &&
                bm_is_legal(placement) && keep_if_best(state))
                return;
        }
        state->weight *= cooling;
        adapt_fines(state, epoch);
    }
}

void bm_anneal(bm_job *job, const bm_level *level, bm_round round, int32_t *owner) {
    if (level->n == 0 || job->n_ranks == 1) return;
    annealer state = {.round = round, .random = job->random, .best = INFINITY};
    double ceiling = round.aim == BM_TRAFFIC ? round.ceiling : INFINITY;
    bm_score start = bm_placement_open(&state.placement, job, level, ceiling, owner);
    for (int side = 0; side < 2; side++)
        state.sides[side].items = bm_claim(job, job->has_blocks ? level->n : 1, sizeof(int32_t));
    while (state.n_bits < 30 && 1 << state.n_bits <= level->n) state.n_bits++;
    state.cut = start.cut;
    if (!job->status) run(&state, start);
    if (!job->status && state.best == INFINITY) bm_save(&state.placement);
    job->random = state.random;
    free(state.sides[0].items);
    free(state.sides[1].items);
    bm_placement_close(&state.placement);
}
