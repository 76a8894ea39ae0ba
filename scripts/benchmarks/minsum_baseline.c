/* The speed baseline for soft decoding: a whole AWGN simulation in hand-vectorised C, on one core.
 *
 * Layered min-sum in steps of 0.5: totals of 8 bits, messages of 6, an offset of one step. A register of frames
 * (64 with AVX-512, else 32) runs until the last converges: GCC compares wider rows a byte at a time, 40 times
 * as slowly. It sends the zero word; noise comes from a hash and the Box-Muller transform.
 *
 *   cc -O3 -march=native -mprefer-vector-width=512 -ffast-math minsum_baseline.c -o minsum_baseline -lm
 *   ./minsum_baseline SIGMA ITERATIONS FRAMES < code
 *
 * code: "n m edges punctured", then "bit check" for each edge in the order of H's rows, then the punctured bits.
 * Prints: frames a CPU second, frame error rate, rounds a batch, nanoseconds an edge and round (decoder only).
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif

#ifdef __AVX512BW__
enum { LANES = 64 };
#else
enum { LANES = 32 };
#endif
enum { STEPS_PER_LLR = 2, OFFSET = 1, LARGEST = 31, MAX_DEGREE = 256 };
typedef int8_t row __attribute__((vector_size(LANES)));

#if defined __AVX512BW__
#define LANEWISE(name, op, plain) \
    static inline row name(row a, row b) { return (row)_mm512_##op((__m512i)a, (__m512i)b); }
#elif defined __AVX2__
#define LANEWISE(name, op, plain) \
    static inline row name(row a, row b) { return (row)_mm256_##op((__m256i)a, (__m256i)b); }
#else
#define LANEWISE(name, op, plain)                                                          \
    static inline row name(row a, row b) {                                                 \
        for (int i = 0; i < LANES; i++) {                                                  \
            int x = a[i], y = b[i], z = plain;                                             \
            a[i] = z > 127 ? 127 : z < -128 ? -128 : z;                                    \
        }                                                                                  \
        return a;                                                                          \
    }
#endif
LANEWISE(plus, adds_epi8, x + y)
LANEWISE(minus, subs_epi8, x - y)
LANEWISE(least, min_epi8, x < y ? x : y)
LANEWISE(most, max_epi8, x > y ? x : y)

static int n, m, edges, *bit_of, *first;
static row *totals, *messages;
static const row zero = {0};

static inline uint32_t hash(uint32_t x, uint32_t key) {
    x = (x ^ x >> 17) * 0xed5ad4bbu + key;
    x = (x ^ x >> 11) * 0xac4c1b51u;
    x = (x ^ x >> 15) * 0x31848babu;
    return x ^ x >> 14;
}

static inline int8_t quantised(float steps) { return (int8_t)(int)rintf(fminf(fmaxf(steps, -127), 127)); }

static void receive(float sigma, uint32_t batch) {
    const float mean = STEPS_PER_LLR * 2 / (sigma * sigma), spread = STEPS_PER_LLR * 2 / sigma;
    const uint32_t key = hash(batch, 1);
    for (int bit = 0; bit < n; bit++) {
        int8_t *out = (int8_t *)&totals[bit];
        float x[LANES / 2], y[LANES / 2];
        for (int i = 0; i < LANES / 2; i++) {
            uint32_t counter = (uint32_t)(bit * LANES + 2 * i) * 0x9e3779b9u + key;
            uint32_t turn = hash(counter + 0x9e3779b9u, batch);
            float radius = spread * sqrtf(fabsf(2 * logf(((int)(hash(counter, batch) >> 1) + 0.5f) * 0x1p-31f)));
            float a = (int)(turn & ~1u) * (float)(M_PI * 0x1p-32), s = a * a;
            float sine = a * (1 + s * (-1.f / 6 + s * (1.f / 120 + s * (-1.f / 5040 + s / 362880))));
            float cosine = 1 + s * (-.5f + s * (1.f / 24 + s * (-1.f / 720 + s * (1.f / 40320 - s / 3628800))));
            x[i] = mean + radius * sine;
            y[i] = mean + radius * (turn & 1 ? cosine : -cosine);
        }
        for (int i = 0; i < LANES / 2; i++) out[i] = quantised(x[i]), out[i + LANES / 2] = quantised(y[i]);
    }
}

static void iterate(void) {
    for (int check = 0; check < m; check++) {
        row in[MAX_DEGREE], size[MAX_DEGREE], weakest = zero + 127, second = weakest, signs = zero;
        const int degree = first[check + 1] - first[check], *bits = bit_of + first[check];
        row *old = messages + first[check];
        for (int i = 0; i < degree; i++) {
            in[i] = minus(totals[bits[i]], old[i]);
            size[i] = most(in[i], minus(zero, in[i]));
            second = least(second, most(weakest, size[i]));
            weakest = least(weakest, size[i]);
            signs ^= in[i];
        }
        row usual = least(most(weakest - OFFSET, zero), zero + LARGEST);
        row other = least(most(second - OFFSET, zero), zero + LARGEST);
        for (int i = 0; i < degree; i++) {
            row own = size[i] == weakest, negative = (signs ^ in[i]) < 0;
            old[i] = (((other & own) | (usual & ~own)) ^ negative) - negative;
            totals[bits[i]] = plus(in[i], old[i]);
        }
    }
}

static int count_negative(row lanes) {
    int count = 0;
    for (int i = 0; i < LANES; i++) count += lanes[i] < 0;
    return count;
}

static int all_checks_hold(void) {
    row broken = zero;
    for (int check = 0; check < m; check++) {
        row parity = zero;
        for (int slot = first[check]; slot < first[check + 1]; slot++) parity ^= totals[bit_of[slot]] <= 0;
        broken |= parity;
        if (check % 32 == 31 && count_negative(broken)) return 0;
    }
    return !count_negative(broken);
}

static double now(void) { return (double)clock() / CLOCKS_PER_SEC; }

int main(int argc, char **argv) {
    int hidden_count;
    if (argc != 4 || scanf("%d %d %d %d", &n, &m, &edges, &hidden_count) != 4) return 2;
    const float sigma = atof(argv[1]);
    const int limit = atoi(argv[2]), batches = (atof(argv[3]) + LANES - 1) / LANES;
    int *hidden = calloc(hidden_count + 1, sizeof(int));
    bit_of = calloc(edges, sizeof(int)), first = calloc(m + 1, sizeof(int));
    totals = aligned_alloc(LANES, n * sizeof(row)), messages = aligned_alloc(LANES, edges * sizeof(row));
    for (int slot = 0, check; slot < edges; slot++)
        if (scanf("%d %d", &bit_of[slot], &check) != 2 || ++first[check + 1] > MAX_DEGREE) return 2;
    for (int i = 0; i < hidden_count; i++)
        if (scanf("%d", &hidden[i]) != 1) return 2;
    for (int check = 0; check < m; check++) first[check + 1] += first[check];

    long errors = 0, rounds = 0;
    double start = now(), decoding = 0;
    for (int batch = 0; batch < batches; batch++) {
        receive(sigma, batch);
        for (int i = 0; i < hidden_count; i++) totals[hidden[i]] = zero;
        double received = now();
        memset(messages, 0, edges * sizeof(row));
        int round = 0;
        do iterate();
        while (++round < limit && !all_checks_hold());
        row lowest = zero + 1;
        for (int bit = 0; bit < n; bit++) lowest = least(lowest, totals[bit]);
        errors += count_negative(minus(lowest, zero + 1)), rounds += round, decoding += now() - received;
    }
    const double frames = (double)batches * LANES;
    printf("%.0f %.3g %.2f %.4f\n", frames / (now() - start), errors / frames, (double)rounds / batches,
           decoding * 1e9 / rounds / edges / LANES);
}
