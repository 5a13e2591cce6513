//! The nodes, weights and polynomials of Radau IIA (Hairer and Wanner, Solving Ordinary
//! Differential Equations II, IV.5). One stage is the backward difference; three have order five.

const ROOT_SIX: f64 = 2.449_489_742_783_178;
/// The stages lie at these shares of a step.
pub const BACKWARD: &[f64] = &[1.0];
pub const RADAU: &[f64] = &[0.4 - 0.1 * ROOT_SIX, 0.4 + 0.1 * ROOT_SIX, 1.0];
pub const RADAU_WEIGHTS: &[f64] = &[
    (16.0 - ROOT_SIX) / 36.0,
    (16.0 + ROOT_SIX) / 36.0,
    1.0 / 9.0,
];

/// The value at `at` of the polynomial that is 1 at `nodes[own]` and 0 at the others.
pub fn lagrange(nodes: &[f64], own: usize, at: f64) -> f64 {
    let others = nodes.iter().enumerate().filter(|(k, _)| *k != own);
    others
        .map(|(_, node)| (at - node) / (nodes[own] - node))
        .product()
}

/// `wᵢⱼ`
pub fn slope(nodes: &[f64], i: usize, j: usize) -> f64 {
    let others = (0..nodes.len()).filter(|&k| k != i && k != j);
    if i == j {
        1.0 / nodes[i] + others.map(|k| 1.0 / (nodes[i] - nodes[k])).sum::<f64>()
    } else {
        let factors = others.map(|k| (nodes[i] - nodes[k]) / (nodes[j] - nodes[k]));
        nodes[i] / nodes[j] * factors.product::<f64>() / (nodes[j] - nodes[i])
    }
}
