//! The most that a round's supply can fetch when every bidder takes only so much.

/// An agent's offer for up to `size` of a round.
#[derive(Clone, Copy)]
pub struct Offer {
    /// What it pays for one unit.
    pub bid: f64,
    pub size: f64,
}

/// The most that `budget` units fetch, and the bid that takes the last of them. That price is 0
/// if every offer fits. It reorders `offers`, in linear time.
pub fn knapsack(mut offers: &mut [Offer], mut budget: f64) -> (f64, f64) {
    let size = |offers: &[Offer]| offers.iter().map(|offer| offer.size).sum::<f64>();
    let worth = |offers: &[Offer]| offers.iter().map(|offer| offer.bid * offer.size).sum::<f64>();
    if size(offers) <= budget {
        return (worth(offers), 0.0);
    }
    let mut fetched = 0.0;
    // The offer that takes the last unit is always among `offers`.
    while offers.len() > 1 {
        let half = offers.len() / 2;
        offers.select_nth_unstable_by(half, |a, b| b.bid.total_cmp(&a.bid));
        let (higher, lower) = offers.split_at_mut(half);
        let taken = size(higher);
        offers = if taken >= budget {
            higher
        } else {
            fetched += worth(higher);
            budget -= taken;
            lower
        };
    }
    let price = offers[0].bid;
    (if budget > 0.0 { fetched + price * budget } else { fetched }, price)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_highest_bids_are_served_first() {
        let offers = [(1.0, 4.0), (5.0, 1.0), (3.0, 2.0)].map(|(bid, size)| Offer { bid, size });
        for (budget, expected) in
            [(0.0, (0.0, 5.0)), (2.0, (8.0, 3.0)), (3.0, (11.0, 3.0)), (7.0, (15.0, 0.0))]
        {
            assert_eq!(knapsack(&mut offers.clone(), budget), expected);
        }
    }
}
