//! Multiplies a block's rows group by group, for few fields that are in the caches.
//!
//! There, a wrong guess at a row's length costs the processor more than the row's products. Within a group it never
//! guesses wrong, and short rows need no loop. Each value is still zero plus its row's products in the row's order.
#![allow(unsafe_code)]

use super::lanes::{Lanes, Portable, add_pair};
use super::matrix::{Groups, Member, Rows};

/// The most fields that have such a kernel.
pub(super) const WIDEST: usize = 8;

/// Sets `out` from one block's rows and groups, and the source.
///
/// It needs the source to be good for all positions, `out` for all rows, and the processor to have its instructions.
pub(super) type Kernel = unsafe fn(Rows, Groups, *const f64, *mut f64);

macro_rules! kernels {
    ($kernel:ident) => {
        kernels!($kernel: 1 2 3 4 5 6 7 8)
    };
    ($kernel:ident: $($width:literal)*) => {
        [$($kernel::<$width>),*]
    };
}

/// The kernel for each width from 1.
pub(super) const PORTABLE: [Kernel; WIDEST] = kernels!(portable);
#[cfg(target_arch = "x86_64")]
pub(super) const AVX2: [Kernel; WIDEST] = kernels!(avx2);

unsafe fn portable<const W: usize>(rows: Rows, groups: Groups, source: *const f64, out: *mut f64) {
    // SAFETY: see `Kernel`.
    unsafe { each_group::<Portable, W>(rows, groups, source, out) }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
unsafe fn avx2<const W: usize>(rows: Rows, groups: Groups, source: *const f64, out: *mut f64) {
    // SAFETY: see `Kernel`.
    unsafe { each_group::<super::lanes::Avx, W>(rows, groups, source, out) }
}

#[inline(always)]
unsafe fn each_group<L: Lanes, const W: usize>(
    rows: Rows,
    groups: Groups,
    source: *const f64,
    out: *mut f64,
) {
    let mut rest = groups.members;
    for group in groups.groups {
        let members = rest.split_off(..group.rows as usize).expect("the groups have the block's rows");
        // SAFETY: see `Kernel`; the rows have the group's length.
        unsafe {
            match group.length {
                1 => each_row::<L, W>(rows, members, 1, source, out),
                2 => each_row::<L, W>(rows, members, 2, source, out),
                3 => each_row::<L, W>(rows, members, 3, source, out),
                4 => each_row::<L, W>(rows, members, 4, source, out),
                6 => each_row::<L, W>(rows, members, 6, source, out),
                length => each_row::<L, W>(rows, members, length as usize, source, out),
            }
        }
    }
}

#[inline(always)]
unsafe fn each_row<L: Lanes, const W: usize>(
    rows: Rows,
    members: &[Member],
    length: usize,
    source: *const f64,
    out: *mut f64,
) {
    let (positions, weights) = rows.terms();
    // The last four may overlap those before. Their common fields are summed twice, to the same bits.
    let first_of = |four: usize| (4 * four).min(W.saturating_sub(4));
    let count = if W < 4 { 0 } else { W.div_ceil(4) };
    for member in members {
        // SAFETY: the caller's promise. A member's terms and place lie in the block, and every field within the width.
        unsafe {
            let (mut fours, mut pair, mut single) = ([L::zero(); WIDEST / 4], [0.0; 2], 0.0);
            for k in 0..length {
                let term = member.first_term() + k;
                let weight = *weights.get_unchecked(term);
                let cell = source.add(*positions.get_unchecked(term) as usize * W);
                for (four, sums) in fours[..count].iter_mut().enumerate() {
                    *sums = sums.add_product(weight, cell.add(first_of(four)));
                }
                if const { W == 2 || W == 3 } {
                    pair = add_pair(pair, weight, cell);
                }
                if const { W == 1 || W == 3 } {
                    single += weight * *cell.add(W - 1);
                }
            }
            let out = out.add(member.place() * W);
            for (four, sums) in fours[..count].iter().enumerate() {
                sums.store(out.add(first_of(four)));
            }
            if const { W == 2 || W == 3 } {
                out.cast::<[f64; 2]>().write(pair);
            }
            if const { W == 1 || W == 3 } {
                *out.add(W - 1) = single;
            }
        }
    }
}
