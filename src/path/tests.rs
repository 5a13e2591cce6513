//! The solvers on curves known in closed form.

use super::*;
use crate::linalg::{Lu, Pattern};
use std::rc::Rc;

/// One equation, as `(H, ∂H/∂x, ∂H/∂p)`.
struct Scalar<F>(F);

impl<F: FnMut(f64, f64) -> (f64, f64, f64)> Curve for Scalar<F> {
    fn evaluate(&mut self, x: &[f64], p: f64, out: &mut Linearization) -> Result<Fidelity, Halt> {
        (out.residual[0], out.jacobian[0], out.slope[0]) = self.0(x[0], p);
        Ok(Fidelity::Exact)
    }
}

fn newton() -> Newton {
    let pattern = Rc::new(Pattern::new(1, []));
    Newton::new(pattern.clone(), Lu::new(pattern), vec![1.0])
}

/// The points from `(x, p)` until `p` passes `end` or the tracker stalls.
fn follow(curve: &mut dyn Curve, x: f64, p: f64, end: f64) -> Vec<(f64, f64)> {
    let (mut newton, start) = (newton(), Point { x: vec![x], p });
    newton.linearize(curve, &start).unwrap();
    let mut tracker = Tracker::new(curve, &mut newton, start, 1.0, Stepping::CAREFUL);
    let mut points = Vec::new();
    while tracker.point().p < end && tracker.advance(curve, &mut newton).unwrap() == Advance::Moved
    {
        points.push((tracker.point().x[0], tracker.point().p));
        assert!(points.len() < 1000, "the tracker goes in circles");
    }
    points
}

fn turning_values(points: &[(f64, f64)]) -> Vec<f64> {
    let turns = points
        .windows(3)
        .filter(|w| (w[1].1 - w[0].1) * (w[2].1 - w[1].1) < 0.0);
    turns.map(|w| w[1].1).collect()
}

#[test]
fn a_cubic_is_followed_through_both_folds() {
    let mut cubic = Scalar(|x: f64, p| (x * x * x - 3.0 * x - p, 3.0 * x * x - 3.0, -1.0));
    let points = follow(&mut cubic, -3.0, -18.0, 18.0);
    assert!(
        points
            .iter()
            .all(|(x, p)| (x * x * x - 3.0 * x - p).abs() < 1e-8)
    );
    let turns = turning_values(&points);
    assert!(turns.len() == 2 && (turns[0] - 2.0).abs() < 0.02 && (turns[1] + 2.0).abs() < 0.02);
    assert!(points.last().unwrap().0 >= 3.0);
}

#[test]
fn hairpin_corners_are_turned() {
    // p = 10·x, except that it falls as steeply between x = 0.1 and 0.3.
    let mut zigzag = Scalar(|x: f64, p| match x {
        ..0.1 => (10.0 * x - p, 10.0, -1.0),
        ..0.3 => (2.0 - 10.0 * x - p, -10.0, -1.0),
        _ => (10.0 * x - 4.0 - p, 10.0, -1.0),
    });
    let points = follow(&mut zigzag, 0.0, 0.0, 3.0);
    let turns = turning_values(&points);
    assert!(turns.len() == 2 && (turns[0] - 1.0).abs() < 0.1 && (turns[1] + 1.0).abs() < 0.1);
    assert!(points.last().unwrap().0 >= 0.7);
}

#[test]
fn a_jump_stalls_the_tracker_at_its_edge() {
    let mut jump = Scalar(|x: f64, p: f64| (x - p - if p > 1.0 { 5.0 } else { 0.0 }, 1.0, -1.0));
    let points = follow(&mut jump, 0.0, 0.0, 2.0);
    assert!((points.last().unwrap().1 - 1.0).abs() < 1e-8);
}

#[test]
fn a_jacobian_too_small_for_plain_newton_still_converges() {
    let mut wrong = Scalar(|x: f64, _| (x * x - 2.0, 0.7 * x, 0.0));
    let mut point = Point {
        x: vec![1.42],
        p: 0.0,
    };
    let correction = newton()
        .solve(&mut wrong, &mut point, Goal::new(1e-12, 20))
        .unwrap();
    assert_ne!(correction, Correction::Failed);
    assert!((point.x[0] - 2f64.sqrt()).abs() < 1e-11);
}

#[test]
fn relaxation_passes_a_false_minimum_that_traps_newton() {
    // Newton's method cycles between 0 and 1; the one real root is near −1.769.
    let mut cubic = Scalar(|x: f64, _| (x * x * x - 2.0 * x + 2.0, 3.0 * x * x - 2.0, 0.0));
    let mut point = Point {
        x: vec![0.0],
        p: 0.0,
    };
    let corrector = Goal::new(1e-9, 10);
    let relaxation = Relaxation {
        corrector,
        ..Relaxation::new(&[1.0], 0.01)
    };
    assert!(
        relaxation
            .run(&mut cubic, &mut newton(), &mut point, &mut |_| {})
            .unwrap()
    );
    assert!((point.x[0] + 1.769_292_354_238_631).abs() < 1e-9);
}

/// `x³ − 3x + 3` has a fold at 1, where it comes down to 1 and no further. Its root is beyond the other.
#[test]
fn a_step_in_haste_is_given_up_at_a_fold_and_not_at_a_root() {
    let attempt = |x: f64| {
        let mut evaluations = 0;
        let mut cubic = Scalar(|x: f64, _| {
            evaluations += 1;
            (x * x * x - 3.0 * x + 3.0, 3.0 * x * x - 3.0, 0.0)
        });
        let mut point = Point { x: vec![x], p: 0.0 };
        let correction = newton().try_to_solve(&mut cubic, &mut point, Goal::new(1e-9, 25));
        (
            correction == Ok(Correction::Failed),
            evaluations,
            point.x[0],
        )
    };
    let (has_failed, evaluations, _) = attempt(1.3);
    assert!(has_failed && evaluations == 2, "{evaluations}");
    let (has_failed, _, root) = attempt(-1.2);
    let cardano = -(1.5 + 1.25f64.sqrt()).cbrt() - (1.5 - 1.25f64.sqrt()).cbrt();
    assert!(!has_failed && (root - cardano).abs() < 1e-9, "{root}");
}
