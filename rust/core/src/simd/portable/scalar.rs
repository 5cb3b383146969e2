//! Two lanes as two numbers, for any CPU.

pub type Two = [f64; 2];
pub type Mask = [bool; 2];

/// Defines functions that treat each lane of their arguments alike.
macro_rules! lanewise {
    ($(fn $name:ident($($arg:ident: $type:ty),*) -> $out:ty $lane:block)*) => {$(
        #[inline(always)]
        pub fn $name($($arg: $type),*) -> $out {
            [{ $(let $arg = $arg[0];)* $lane }, { $(let $arg = $arg[1];)* $lane }]
        }
    )*};
}

lanewise! {
    fn new(x: [f64; 2]) -> Two { x }
    fn widen(x: [f32; 2]) -> Two { x.into() }
    fn lanes(a: Two) -> [f64; 2] { a }
    fn add(a: Two, b: Two) -> Two { a + b }
    fn sub(a: Two, b: Two) -> Two { a - b }
    fn mul(a: Two, b: Two) -> Two { a * b }
    fn div(a: Two, b: Two) -> Two { a / b }
    fn floor(a: Two) -> Two { a.floor() }
    fn lt(a: Two, b: Two) -> Mask { a < b }
    fn le(a: Two, b: Two) -> Mask { a <= b }
    fn eq(a: Two, b: Two) -> Mask { a == b }
    fn select(mask: Mask, a: Two, b: Two) -> Two { if mask { a } else { b } }
    fn max_bits(a: Two, b: Two) -> Two { f64::from_bits(a.to_bits().max(b.to_bits())) }
    fn tally(counts: Two, mask: Mask) -> Two { f64::from_bits(counts.to_bits() + u64::from(mask)) }
}

#[inline(always)]
pub fn bits(masks: [Mask; 4]) -> u8 {
    (0..8).fold(0, |bits, i| bits | u8::from(masks[i / 2][i % 2]) << i)
}
