/* Looking at many letters of a text at once. */

#include "simd.h"

#if defined(__SSE2__) || defined(_M_X64)
#include <emmintrin.h>
#endif
#ifdef _MSC_VER
#include <intrin.h>
#define PREFETCH(address)
#else
#define PREFETCH(address) __builtin_prefetch(address, 1)
#endif

/* Eight letters, the first in the lowest byte. Compilers make this one load. */
static inline uint64_t eight_letters(const unsigned char *at) {
    return (uint64_t)at[0] | (uint64_t)at[1] << 8 | (uint64_t)at[2] << 16 | (uint64_t)at[3] << 24 |
           (uint64_t)at[4] << 32 | (uint64_t)at[5] << 40 | (uint64_t)at[6] << 48 | (uint64_t)at[7] << 56;
}

/* The place of the lowest bit that is set, and some place if none is. */
static inline int lowest_bit(uint64_t bits) {
    bits |= 1ULL << 63;
#ifdef _MSC_VER
    unsigned long place;
    _BitScanForward64(&place, bits);
    return (int)place;
#else
    return __builtin_ctzll(bits);
#endif
}

static inline int count_bits(uint64_t bits) {
    bits -= (bits >> 1) & 0x5555555555555555ULL;
    bits = (bits & 0x3333333333333333ULL) + ((bits >> 2) & 0x3333333333333333ULL);
    return (int)(((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL >> 56);
}

/* A bit for each of the next 64 letters, or of the `left` that remain, that is `one` or `other`. */
static inline uint64_t places_of(const unsigned char *at, int64_t left, unsigned char one,
                                 unsigned char other) {
    uint64_t bits = 0;
    if (left < 64) {
        for (int i = 0; i < left; i++) bits |= (uint64_t)(at[i] == one || at[i] == other) << i;
        return bits;
    }
#if defined(__SSE2__) || defined(_M_X64)
    for (int i = 0; i < 64; i += 16) {
        __m128i letters = _mm_loadu_si128((const __m128i *)(at + i));
        __m128i found = _mm_or_si128(_mm_cmpeq_epi8(letters, _mm_set1_epi8((char)one)),
                                     _mm_cmpeq_epi8(letters, _mm_set1_epi8((char)other)));
        bits |= (uint64_t)_mm_movemask_epi8(found) << i;
    }
#else
    /* Compilers vectorise the comparison, and a product gathers the lowest bits of eight bytes. */
    unsigned char found[64];
    for (int i = 0; i < 64; i++) found[i] = (at[i] == one) | (at[i] == other);
    for (int i = 0; i < 64; i += 8) bits |= (eight_letters(found + i) * 0x0102040810204080ULL >> 56) << i;
#endif
    return bits;
}

/* Note the places of `one` and `other` from `*scanned` on, until `wanted` are held or the text ends.
   Returns how many are held. `places` needs room for 64 more than are wanted. */
UHF_KERNEL ptrdiff_t find_places(const unsigned char *text, ptrdiff_t size, ptrdiff_t *scanned,
                                 unsigned char one, unsigned char other, int32_t *places, ptrdiff_t held,
                                 ptrdiff_t wanted) {
    ptrdiff_t at = *scanned;
    for (; held < wanted && at < size; at += 64) {
        uint64_t found = places_of(text + at, size - at, one, other);
        int32_t *next = places + held;
        held += count_bits(found);
        /* Writing some spare places costs less than a loop whose end cannot be predicted. */
        do {
            for (int i = 0; i < 4; i++, found &= found - 1) *next++ = (int32_t)at + lowest_bit(found);
        } while (found);
    }
    *scanned = at;
    return held;
}

/* The number of line feeds, or of those that follow a carriage return. */
UHF_KERNEL ptrdiff_t count_feeds(const unsigned char *text, ptrdiff_t size, int after_returns) {
    ptrdiff_t at = 1, total = size && !after_returns && text[0] == '\n';
    const unsigned char any = !after_returns;
    /* Tallies of one byte let the compiler take a whole vector of letters at a time. */
    while (at + 64 <= size) {
        unsigned char tallies[64] = {0};
        for (int round = 0; round < 255 && at + 64 <= size; round++, at += 64)
#pragma omp simd
            for (int i = 0; i < 64; i++)
                tallies[i] += (text[at + i] == '\n') & (any | (text[at + i - 1] == '\r'));
        for (int i = 0; i < 64; i++) total += tallies[i];
    }
    for (; at < size; at++) total += (text[at] == '\n') & (any | (text[at - 1] == '\r'));
    return total;
}

static const uint64_t TENS[] = {
    1ULL, 10ULL, 100ULL, 1000ULL, 10000ULL, 100000ULL, 1000000ULL, 10000000ULL, 100000000ULL,
    1000000000ULL, 10000000000ULL, 100000000000ULL, 1000000000000ULL, 10000000000000ULL,
    100000000000000ULL, 1000000000000000ULL, 10000000000000000ULL, 100000000000000000ULL,
    1000000000000000000ULL,
};

#define ZEROS 0x3030303030303030ULL
#define SHARE 256 /* rows, whose digits are gathered before they are converted */

/* Some cells of one column. That of a row starts at bounds[row * step] + gap and stops at the next bound. */
typedef struct {
    const unsigned char *text;
    ptrdiff_t size;
    const int32_t *bounds;
    ptrdiff_t step, gap, rows;
} Cells;

/* The number that eight bytes are the digits of. `faults` gains a bit if one is above 9. */
static inline uint64_t join_digits(uint64_t digits, uint64_t *faults) {
    *faults |= ((digits + 0x7676767676767676ULL) | digits) & 0x8080808080808080ULL;
    /* Neighbours are joined: digits to pairs, pairs to fours, and fours to the whole. */
    digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FFULL;
    digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFFULL;
    return (digits & 0xFFFF) * 10000 + (digits >> 32);
}

/* The number in the `count` letters before `stop`, from 1 to 8. Eight are read. */
static inline uint64_t last_digits(const unsigned char *stop, int64_t count, uint64_t *faults) {
    return join_digits((eight_letters(stop - 8) ^ ZEROS) & (~0ULL << (64 - 8 * count)), faults);
}

/* Put the number in place of each word of digits. */
static inline void join_many(uint64_t *words, ptrdiff_t n, uint64_t *faults) {
    ptrdiff_t i = 0;
#if defined(__SSE2__) || defined(_M_X64)
    __m128i excess = _mm_setzero_si128();
    for (; i + 2 <= n; i += 2) {
        __m128i digits = _mm_loadu_si128((const __m128i *)(words + i));
        excess = _mm_max_epu8(excess, digits);
        digits = _mm_srli_epi16(_mm_mullo_epi16(digits, _mm_set1_epi16(0x0A01)), 8);
        digits = _mm_madd_epi16(digits, _mm_set1_epi32(0x00010064));
        digits = _mm_add_epi64(_mm_mul_epu32(digits, _mm_set1_epi32(10000)), _mm_srli_epi64(digits, 32));
        _mm_storeu_si128((__m128i *)(words + i), digits);
    }
    *faults |= _mm_movemask_epi8(_mm_adds_epu8(excess, _mm_set1_epi8(0x76)));
#endif
    for (; i < n; i++) words[i] = join_digits(words[i], faults);
}

/* Read cells that are all 1 to 8 digits, a point if `point` is 1, and `places` more digits, at most 8.
   They become floats, or else integers, which may have no leading zero. Returns 0 if one differs. */
UHF_KERNEL int alike_numbers(Cells cells, int point, int places, int as_floats, int64_t *values) {
    const ptrdiff_t tail = point + places, fewest = cells.gap + tail + 1;
    if (cells.rows == 0 || cells.bounds[1] < tail + 8) return 0;
    uint64_t high[SHARE], low[SHARE], faults = 0;
    /* By the count of leading digits less one: their bytes, and the bits that show the first is no 0. */
    uint64_t own[8], nonzero[8];
    for (int i = 0; i < 8; i++) {
        own[i] = ~0ULL << (56 - 8 * i);
        nonzero[i] = i + places == 0 ? ~0ULL : 0x0FULL << (56 - 8 * i);
    }
    const uint64_t last = places ? ~0ULL << (64 - 8 * places) : 0;
    const uint32_t shift = (uint32_t)TENS[places];
    for (ptrdiff_t done = 0; done < cells.rows && !faults; done += SHARE) {
        const ptrdiff_t n = cells.rows - done < SHARE ? cells.rows - done : SHARE;
        const int32_t *bounds = cells.bounds + done * cells.step;
        /* The memory for the values is far away, and can be fetched meanwhile. */
        for (ptrdiff_t i = 0; i < n; i += 8) PREFETCH(values + done + i);
        for (ptrdiff_t i = 0; i < n; i++, bounds += cells.step) {
            const ptrdiff_t stop = bounds[1];
            const size_t more = stop - bounds[0] - fewest;
            const uint64_t letters = eight_letters(cells.text + stop - tail - 8);
            if (more > 7 || !(as_floats || letters & nonzero[more])) return 0;
            high[i] = (letters ^ ZEROS) & own[more];
            if (!tail) continue;
            if (point && cells.text[stop - tail] != '.') return 0;
            low[i] = (eight_letters(cells.text + stop - 8) ^ ZEROS) & last;
        }
        join_many(high, n, &faults);
        join_many(low, places ? n : 0, &faults);
        for (ptrdiff_t i = 0; i < (places ? n : 0); i++) {
            high[i] = (uint64_t)(uint32_t)high[i] * shift + low[i];
            faults |= high[i] >> 52;
        }
        for (ptrdiff_t i = 0; i < n; i++) {
            const double whole = uhf_double(uhf_bits(UHF_TWO_52) | high[i]) - UHF_TWO_52;
            values[done + i] = point ? uhf_bits(whole / shift) : as_floats ? uhf_bits(whole) : high[i];
        }
    }
    return !faults;
}
