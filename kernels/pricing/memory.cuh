// What a priced sortie remembers of its later ships, as one bit for each of its current ship's slots.
//
// A slot holds a ship or a cut. A ship that is still remembered earns nothing a second time (ng-routes; Baldacci,
// Mingozzi and Roberti, 2011). A cut names three ships, and charges for every second one of them (subset-row cuts;
// Jepsen and others, 2008). Either is forgotten at a ship that has no slot for it, which only weakens the bound.
#pragma once
#include "../common/warp.cuh"
#include "../structs/pricing.cuh"

DEVICE int lowest_slot(u64 bits) {
    return unsigned(bits) ? lowest_bit(unsigned(bits)) : 32 + lowest_bit(unsigned(bits >> 32));
}

// Put `ship` before a label of `later`. Call `charge(item)` for each ship or cut that the visit pays for.
template <class Charge>
DEVICE u64 remember(const Memories &m, int ship, int later, u64 memory, Charge charge) {
    const int *items = row_of(m.item, ship, MEMORY_SLOTS), *theirs = row_of(m.item, later, MEMORY_SLOTS);
    const int slots = padded(m.size[ship]);
    u64 kept = 0;
    for (; memory; memory &= memory - 1) {
        const int item = theirs[lowest_slot(memory)];
        int found = 0;
        FOR_LANES (k, 0, slots) found |= items[k] == item ? k + 1 : 0;
        if ((found = warp_max(found))) kept |= 1ull << (found - 1);
    }
    for (u64 paid = kept & m.member[ship]; paid; paid &= paid - 1) charge(items[lowest_slot(paid)]);
    return (kept ^ m.member[ship]) | 1;  // a ship is in its own first slot
}
