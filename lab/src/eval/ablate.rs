//! `cargo xtask eval ablate`: what each stage gains, by turning it off.

use anyhow::Result;
use tactus_engine::params::Params;

use super::Inputs;
use super::trials::{Goal, Scope, Trials, with_settings};

/// A name, and the values that turn it off.
type Stage = (&'static str, &'static str);

/// For each goal, its title and its stages.
const STAGES: [(Goal, &str, &[Stage]); 4] = [
    (Goal::Tag, "Takes", &[("The click", "click_cost=1e9"), ("Fermatas", "hold_cost=1e9")]),
    (Goal::Pins, "After five pins", &[("One octave throughout a song", "octave_slack=0")]),
    (
        Goal::Live,
        "Live",
        &[
            ("The jump-back space may lead", "ensemble_margin=1e9"),
            ("Evidence weighed by timing", "steady_exponent=1,free_exponent=1"),
            ("A steady tempo may drift", "steady_drift_offset=0"),
            ("Hysteresis between peaks", "hysteresis=1"),
            ("Bars of two are rare", "duple_penalty=0"),
            ("Accent patterns", "pattern_weight=0"),
            ("A bar is kept once it sounds", "heard_bar=0,move_cost=0,repeat_cost=0,heard_unshifted_cost=0"),
            ("Waiting for the bar", "bar_probability=0"),
        ],
    ),
    (
        Goal::Stage,
        "On stage",
        &[
            ("The drums as evidence", "drums_weight=0"),
            ("The count-in's tempo as a prior", "tapped_tempo_span=9"),
            ("Leaning to that tempo", "home_pull=0"),
            ("The count-in's bar is kept", "told_bar=0,unproven_bar=0,told_unshifted_cost=0"),
        ],
    ),
];

pub fn print(scope: &Scope, inputs: &Inputs) -> Result<()> {
    println!("| | Stage | Points gained (95% interval) |\n|---|---|---|");
    for (goal, title, stages) in STAGES {
        let trials = Trials::new(goal, scope, inputs)?;
        let shipped = trials.run(&Params::SHIPPED)?;
        for (stage, settings) in stages {
            let without = trials.run(&with_settings(Params::SHIPPED, settings)?)?;
            println!("| {title} | {stage} | {} |", trials.gain(&shipped, &without));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_stage_is_turned_off_by_numbers_that_exist() {
        for (stage, settings) in STAGES.iter().flat_map(|(_, _, stages)| *stages) {
            assert_ne!(with_settings(Params::SHIPPED, settings).unwrap(), Params::SHIPPED, "{stage}");
        }
    }
}
