//! Integration formulas: `dq/dt ≈ Σ aᵢ·q(tᵢ)`, over the new time point and those before it.
//!
//! The backward differentiation formulas (Gear, 1971) differentiate the polynomial through those
//! points. The trapezoidal rule is `dq/dt ≈ (2/h)·(q₀ − q₁) − (dq/dt)₁`.

/// One formula at one step length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Formula {
    pub step: f64,
    pub order: usize,
    pub is_trapezoidal: bool,
    /// The `aᵢ`, newest first. For the trapezoidal rule, `2/h` and the weight of the last slope.
    pub coefficients: [f64; 4],
}

impl Formula {
    /// Of order 1 to 3. `earlier` holds the lengths of the last two steps, newest first.
    pub fn backward(order: usize, step: f64, earlier: [f64; 2]) -> Self {
        let ages = [step, step + earlier[0], step + earlier[0] + earlier[1]];
        let ages = &ages[..order];
        let mut coefficients = [0.0; 4];
        for (i, age) in ages.iter().enumerate() {
            let others = ages.iter().enumerate().filter(|(j, _)| *j != i);
            let product: f64 = others.map(|(_, other)| other / (other - age)).product();
            coefficients[i + 1] = -product / age;
            // Summed like this, a constant charge gives no current but for rounding.
            coefficients[0] += product / age;
        }
        Self {
            step,
            order,
            is_trapezoidal: false,
            coefficients,
        }
    }

    /// Backward Euler, which needs no earlier step.
    pub fn euler(step: f64) -> Self {
        Self::backward(1, step, [step; 2])
    }

    pub fn trapezoidal(step: f64) -> Self {
        Self {
            step,
            order: 2,
            is_trapezoidal: true,
            coefficients: [2.0 / step, 1.0, 0.0, 0.0],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_backward_formula_differentiates_polynomials_of_its_order() {
        let times: [f64; 4] = [2.0, 1.7, 1.2, 1.1];
        for order in 1..=3 {
            let formula = Formula::backward(order, 0.3, [0.5, 0.1]);
            for power in 0..=order as i32 {
                let terms = formula.coefficients.iter().zip(times);
                let slope: f64 = terms.map(|(a, t)| a * t.powi(power)).sum();
                let exact = f64::from(power) * times[0].powi(power - 1);
                assert!((slope - exact).abs() < 1e-10, "order {order}, t^{power}");
            }
        }
    }
}
