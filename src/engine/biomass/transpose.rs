//! Turns rows of patches into rows of species, and back.

use super::lanes::{Lanes, Layout, WIDTH};

type Four = [f64; 4];
const FOURS: usize = WIDTH / 4;

/// Puts the fields of a group of species side by side, with zeros in the other lanes. `by_patch`
/// has a row for each lane of a field.
pub fn by_patch(layout: Layout, group: &[usize], rows: &[Lanes], by_patch: &mut [Lanes]) {
    let by_patch: &mut [[[Four; FOURS]; 4]] = bytemuck::cast_slice_mut(by_patch);
    let by_patch = &mut by_patch[..layout.patches.div_ceil(4)];
    with_turn(
        #[inline(always)]
        move |turn| {
            for part in 0..FOURS {
                let field = |lane: usize| -> &[Four] {
                    let own = group.get(4 * part + lane).map(|&own| &rows[layout.rows(own)]);
                    bytemuck::cast_slice(own.unwrap_or(&[]))
                };
                let fields = [field(0), field(1), field(2), field(3)];
                for (index, patches) in by_patch.iter_mut().enumerate() {
                    let four = |lane: usize| fields[lane].get(index).unwrap_or(&[0.0; 4]);
                    let turned = turn.apply([four(0), four(1), four(2), four(3)]);
                    for (patch, values) in patches.iter_mut().zip(turned) {
                        patch[part] = values;
                    }
                }
            }
        },
    )
}

/// The inverse, in which `merge` makes the new value of the old one and that from `by_patch`.
#[inline(always)]
pub fn by_species(
    layout: Layout,
    group: &[usize],
    by_patch: &[Lanes],
    rows: &mut [Lanes],
    merge: impl Fn(f64, f64) -> f64,
) {
    let by_patch: &[[[Four; FOURS]; 4]] = bytemuck::cast_slice(by_patch);
    let by_patch = &by_patch[..layout.patches.div_ceil(4)];
    let fours: &mut [Four] = bytemuck::cast_slice_mut(rows);
    with_turn(
        #[inline(always)]
        move |turn| {
            for (part, species) in (0..FOURS).zip(group.chunks(4)) {
                for (index, [a, b, c, d]) in by_patch.iter().enumerate() {
                    let turned = turn.apply([&a[part], &b[part], &c[part], &d[part]]);
                    for (lane, new) in turned.iter().enumerate() {
                        let Some(&species) = species.get(lane) else { break };
                        let old = &mut fours[species * layout.tiles * FOURS + index];
                        *old = [
                            merge(old[0], new[0]),
                            merge(old[1], new[1]),
                            merge(old[2], new[2]),
                            merge(old[3], new[3]),
                        ];
                    }
                }
            }
        },
    )
}

/// A way to transpose a matrix of four rows. The compiler does not find the quick one itself.
#[derive(Clone, Copy)]
enum Turn {
    Plain,
    #[cfg(target_arch = "x86_64")]
    Avx(pulp::x86::V3),
}

#[inline(always)]
fn with_turn(kernel: impl FnOnce(Turn)) {
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V3::try_new().filter(|_| crate::simd::has_avx2()) {
        return simd.vectorize(
            #[inline(always)]
            move || kernel(Turn::Avx(simd)),
        );
    }
    kernel(Turn::Plain)
}

impl Turn {
    #[inline(always)]
    fn apply(self, rows: [&Four; 4]) -> [Four; 4] {
        match self {
            Turn::Plain => std::array::from_fn(|column| rows.map(|row| row[column])),
            #[cfg(target_arch = "x86_64")]
            Turn::Avx(pulp::x86::V3 { avx, .. }) => {
                let [a, b, c, d] = bytemuck::cast([*rows[0], *rows[1], *rows[2], *rows[3]]);
                let front = avx._mm256_permute2f128_pd::<0x20>(a, c);
                let next_front = avx._mm256_permute2f128_pd::<0x20>(b, d);
                let back = avx._mm256_permute2f128_pd::<0x31>(a, c);
                let next_back = avx._mm256_permute2f128_pd::<0x31>(b, d);
                bytemuck::cast([
                    avx._mm256_unpacklo_pd(front, next_front),
                    avx._mm256_unpackhi_pd(front, next_front),
                    avx._mm256_unpacklo_pd(back, next_back),
                    avx._mm256_unpackhi_pd(back, next_back),
                ])
            }
        }
    }
}
