//! Every tuned number of the trackers, the controller and the decoder. `cargo xtask sweep` tries others.
//!
//! The numbers that the networks were trained with, such as the HMM's gates, are part of the model instead.

macro_rules! params {
    ($($(#[$doc:meta])+ $name:ident = $value:expr,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct Params {
            $($(#[$doc])+ pub $name: f32,)+
        }

        impl Params {
            pub const SHIPPED: Self = Self { $($name: $value,)+ };
            pub const NAMES: &[&str] = &[$(stringify!($name),)+];

            pub fn get_mut(&mut self, name: &str) -> Option<&mut f32> {
                match name {
                    $(stringify!($name) => Some(&mut self.$name),)+
                    _ => None,
                }
            }
        }
    };
}

params! {
    // The HMM.
    /// The power to which the network's likelihood is raised.
    likelihood_exponent = 0.8,
    /// Likewise, where the network hears free timing.
    free_likelihood_exponent = 1.3,
    /// Added to the logit of a change of tempo, in the steady mode.
    steady_drift_offset = 3.8,
    /// Likewise of a restart at any phase.
    free_restart_offset = 0.8,
    /// How far all those logits move over the range of the tightness setting.
    tightness_range = 6.0,
    /// The deviation of the window that gathers a steady peak, in seconds.
    steady_peak_seconds = 0.06,
    /// Likewise of a free peak.
    free_peak_seconds = 0.06,
    /// The deviation of that window over tempo, as a fraction, for a steady peak.
    steady_peak_tempo = 0.035,
    /// Likewise for a free peak.
    free_peak_tempo = 0.07,
    /// How many times as likely another peak has to be to take over a steady count.
    steady_hysteresis = 2.6,
    /// Likewise a free count.
    free_hysteresis = 1.1,
    /// A further factor, if that peak is at another tempo.
    tempo_hysteresis = 3.0,
    /// What counts against the phase opposite to the drums' for a steady singer who has counted in, in nats a second.
    drums_weight = 3.0,

    // The bars.
    /// The power to which the likelihood of places in the bar is raised.
    bar_exponent = 2.0,
    /// What counts against steady bars of two, in nats a second. Most music in four repeats every two beats.
    duple_penalty = 1.2,
    /// What the bar that the drums play gains over any other in steady timing, in nats a second, if it was found by ear.
    heard_steady_bar = 0.6,
    /// What a bar that was found by ear gains in free timing, in nats a second.
    heard_free_bar = 0.4,
    /// What a bar that the user gave gains in steady timing, in nats a second.
    told_steady_bar = 4.0,
    /// What a bar that the user gave gains in free timing, in nats a second.
    told_free_bar = 0.5,
    /// What a steady bar that the user gave gains while the network has never heard it there, in nats a second. The
    /// network then has the whole song's bars wrong, and must not move them.
    unproven_bar = 30.0,
    /// The nats of evidence for a bar after which the network has heard it there.
    bar_support = 10.0,
    /// The share of the bar's gain that other meters with the same downbeat have.
    other_meter_share = 0.3,
    /// What the meter of an accent pattern gains, and its accent besides, in nats a second.
    pattern_weight = 50.0,
    /// What the place that the jump-back space counts gains when that tracks alone, in nats a second.
    jump_place_weight = 4.0,
    /// The probability that the bar moves when the count changes its tempo.
    new_tempo_slip = 0.2,
    /// The log odds that another bar needs to take over.
    move_cost = 2.5,
    /// The further log odds that it needs for each time that the bar has lately moved.
    repeat_cost = 2.0,
    /// The seconds over which those moves are forgotten.
    move_memory = 15.0,
    /// The further log odds that it needs against a bar that the user gave, if no beat can have been gained or lost.
    told_unshifted_cost = 6.0,
    /// The further log odds that it needs then against a bar that was found by ear, once the count has settled.
    heard_unshifted_cost = 3.5,
    /// The beats of correction within about a second from which a beat may have been gained or lost.
    slipping_shift = 0.4,
    /// The seconds over which such a correction is forgotten.
    shift_hold = 8.0,
    /// The probability that a bar needs for an unaided count to start at once.
    bar_probability = 0.9,
    /// The seconds over which that falls to nothing.
    bar_wait_seconds = 4.0,

    // Accent patterns.
    /// How much less the beats have to differ at one meter's lag than at any other's, as a ratio.
    pattern_ratio = 0.4,
    /// The ratio at which a pattern is given up.
    lost_pattern_ratio = 0.7,

    // The jump-back space for beats.
    /// The odds of the beat activation at which it says nothing.
    jump_base_odds = 0.2,
    /// The power to which its likelihood ratio is raised.
    jump_activation_exponent = 0.9,
    /// Likewise the network's likelihood of each phase.
    jump_phase_exponent = 1.2,
    /// Likewise its probability of each tempo.
    jump_tempo_exponent = 1.65,
    /// The seconds over which that is averaged.
    jump_tempo_memory = 2.0,
    /// The power to which a period's reward is raised.
    jump_reward_exponent = 3.6,
    /// The reward that every period has.
    jump_reward_floor = 0.03,
    /// The power of its own weight by which a jump's reward is divided.
    jump_reward_discount = 0.5,
    /// The seconds over which rewards are forgotten, in steady timing.
    jump_steady_memory = 8.0,
    /// Likewise in free timing.
    jump_free_memory = 4.0,
    /// The share of beats whose length strays widely from the period, in steady timing.
    jump_steady_spread = 0.05,
    /// Likewise in free timing.
    jump_free_spread = 1.0,
    /// The share of beats that may have any length, in steady timing.
    jump_steady_floor = 0.002,
    /// Likewise in free timing.
    jump_free_floor = 0.05,
    /// The seconds of the user's tempo penalty that count against a period.
    jump_prior_seconds = 3.0,
    /// The deviation of the window that gathers a peak, in seconds.
    jump_peak_seconds = 0.06,
    /// How many times as likely another phase has to be to take over a count.
    jump_hysteresis = 1.2,
    /// Likewise another period.
    jump_tempo_hysteresis = 1.2,
    /// The deviation of the rewards that a count-in leaves around its period, as a fraction.
    jump_count_in_tempo = 0.1,
    /// The factor on the network's log odds of there being a beat.
    jump_pulse_gain = 2.2,

    // The jump-back space for bars.
    /// The power to which the downbeat activation's likelihood ratio is raised.
    jump_downbeat_exponent = 0.6,
    /// Likewise the network's likelihood of each place in the bar.
    jump_place_exponent = 1.0,
    /// The share of the votes for the counted place that is kept at each beat.
    jump_vote_forgetting = 0.8,
    /// The power to which a meter's reward is raised.
    jump_meter_exponent = 4.0,
    /// The share of that reward that is kept at each beat.
    jump_meter_forgetting = 0.97,
    /// The probability that every bar length has.
    jump_bar_floor = 0.003,
    /// How many times as likely another place has to be to take over.
    jump_bar_hysteresis = 1.3,

    // Both trackers together.
    /// Added to the log odds of the jump-back space being the one that is right, in steady timing.
    ensemble_steady_bias = -1.5,
    /// Likewise in free timing.
    ensemble_free_bias = 1.7,
    /// The seconds over which those are averaged.
    ensemble_memory = 0.5,
    /// The log odds at which it takes the lead.
    ensemble_margin = 0.3,
    /// A factor on those, if it is at another tempo.
    ensemble_tempo_margin = 4.0,
    /// The trackers agree if their beats are within this many seconds.
    ensemble_seconds = 0.15,
    /// The logit of the jump-back space's share in the phase then, in steady timing.
    ensemble_steady_share_bias = -2.0,
    /// Likewise in free timing.
    ensemble_free_share_bias = 0.0,
    /// A factor on the probability of being right, while they do not agree.
    ensemble_doubt = 0.7,

    // The user's tempo.
    /// What counts against an octave of the tempo range, in nats a second.
    octave_penalty = 1.6,
    /// Likewise against any other tempo outside it.
    excluded_penalty = 70.0,
    /// The fraction by which a steady tempo may leave the range before it is halved or doubled.
    steady_range_slack = 0.04,
    /// Likewise a free tempo, which sags at the end of every phrase.
    free_range_slack = 0.2,
    /// The tempo above which a lone voice is more likely being counted double, if the user has given none.
    fast_voice_bpm = 140.0,
    /// What counts against such tempos live, in nats a second.
    fast_voice_penalty = 0.3,
    /// The deviation of a tap from the beat, in seconds.
    tap_seconds = 0.04,
    /// The deviation of the singer's tempo from a perfectly even count-in's, as a fraction.
    count_in_tempo = 0.04,
    /// The fraction by which the tempo may leave a count-in's for nothing.
    tapped_tempo_span = 0.22,
    /// What counts against tempos twice as far, in nats a second.
    untapped_penalty = 1.3,
    /// The seconds over which the tapped tempo follows the singer's.
    tapped_tempo_memory = 10.0,
    /// The seconds by which the beats are moved later for each unit of log tempo that a steady singer is over her
    /// count-in's, and earlier if she is under it.
    home_pull = 0.45,
    /// The most seconds by which they are moved so.
    longest_lean = 0.04,
    /// The seconds over which the tempo that she is pulled towards follows her own.
    home_memory = 200.0,

    // The transport.
    /// The count begins once the log odds of a beat, against none, pass this.
    lock_log_odds = 3.0,
    /// What sounds like talk needs this much more.
    talk_log_odds = 6.0,
    /// The probability that one tempo and phase need then.
    lock_probability = 0.15,
    /// The seconds of a lone voice that tell a song from a greeting.
    lock_seconds = 2.5,
    /// The seconds of sound without a beat that end a count.
    beatless_seconds = 3.0,
    /// The bars of such sound that end it, if they are shorter.
    beatless_bars = 0.8,
    /// The network's probability of a beat under which talk or applause is such a sound.
    least_pulse = 0.8,
    /// The seconds on one likely peak after which a count has settled, and a band's keeps its octave.
    settled_seconds = 6.0,
    /// The bars of silence that end a band's count.
    band_rest_bars = 3.25,
    /// The seconds of silence from which it is a rest: longer than a breath, or the gap between two slow beats.
    rest_seconds = 1.2,
    /// The milliseconds by which a steady lone voice's beats are moved later.
    voice_offset = 5.0,
    /// The milliseconds by which a free singer's beats are moved later.
    free_voice_offset = -5.0,

    // Confidence.
    /// The seconds over which it follows the posterior up.
    confidence_rise = 0.5,
    /// Likewise down.
    confidence_fall = 0.5,
    /// The slope of the logistic calibration.
    confidence_slope = 0.85,
    /// The log odds that it gains each time the seconds since the last jump grow by a factor of e.
    confidence_settling = 0.3,
    /// Its intercept for steady timing, in log odds.
    steady_confidence_bias = 1.1,
    /// Likewise for free timing.
    free_confidence_bias = -0.15,

    // The flywheel.
    /// The least speed at which it closes a phase error, as a multiple of the tempo.
    slowest_bend = 0.25,
    /// The greatest.
    fastest_bend = 1.48,
    /// An error under this many beats is spread over up to a beat. Nobody would hear it on the next one, but a
    /// follower of the clock would see the ticks jump.
    slight_error = 0.02,

    // Whole takes: the smoother and the songs.
    /// With a speech model, the share of the fused network's outputs. The rest are those without it.
    fused_share = 0.5,
    /// The power to which the likelihood is raised where the network hears free timing.
    take_free_exponent = 1.4,
    /// What a final ritardando costs, in nats.
    ritardando_cost = 1.0,
    /// What the HMM's log odds of a beat count for, beside the network's.
    song_hmm_weight = 0.3,
    /// Added to those log odds.
    song_bias = 0.5,
    /// The log odds, added up over seconds, that a change between music and talk costs.
    song_switch_cost = 0.5,
    /// Likewise those that make a song.
    song_support = 4.0,
    /// How much more it takes of what sounds like talk.
    song_talk_support = 25.0,
    /// What counts against talk besides, in nats a second. Rap shows its beat faster than that, and talk in a hall does not.
    song_talk_penalty = 5.0,

    // Whole takes: a steady voice's grid.
    /// The power to which the beat network's likelihood is raised.
    grid_evidence_weight = 0.18,
    /// Likewise the likelihood of each note.
    grid_note_weight = 0.7,
    /// The deviation of a note from the grid, in seconds.
    grid_note_seconds = 0.045,
    /// How common notes between eighths are, against those on them.
    grid_sixteenths = 0.15,
    /// Likewise notes that are on no tatum.
    grid_strays = 0.06,
    /// The fraction between neighbouring tempos, to a click.
    grid_click_spacing = 0.003,
    /// The probability of moving to each of those in 160 ms.
    grid_click_drift = 0.001,
    /// The fraction between neighbouring tempos, without a click.
    grid_loose_spacing = 0.0095,
    /// Likewise the probability.
    grid_loose_drift = 0.25,
    /// Added to the log odds of a click.
    grid_click_bias = 0.8,
    /// What it costs to start again at any phase, in nats.
    grid_restart_cost = 14.0,
    /// Likewise once the beats are told from the off-beats.
    grid_beat_restart_cost = 22.0,
    /// A song with fewer notes than this for each beat gets no grid.
    grid_least_notes = 0.35,
    /// Nor does one whose mean probability of free timing is over this.
    grid_click_freedom = 0.7,
    /// Likewise, unless it has a click.
    grid_loose_freedom = 0.3,
    /// The share of a tracker's mean lead on the grid by which that is moved.
    grid_lead_share = 1.0,
    /// The share of the HMM's posterior that has to lie on a grid with a click, for that to be used.
    grid_click_agreement = 0.58,
    /// Likewise on one without.
    grid_loose_agreement = 0.7,
    /// Likewise around each step of that.
    grid_local_agreement = 0.3,
    /// The octaves by which the HMM's tempo may differ from an octave of the grid's, where it is used.
    grid_octaves = 0.22,
    /// The highest probability of free timing at such a step.
    grid_step_freedom = 0.7,
    /// The share of the HMM's posterior that is kept there.
    grid_kept = 0.2,

    // Whole takes: the tatum network.
    /// The power to which its probabilities are raised, at each tatum. Neighbours hear much the same.
    tatum_exponent = 0.1,
    /// Likewise the HMM's posterior, at each step.
    tatum_hmm_exponent = 0.03,
    /// A factor on that for a taught model. A higher one costs other songs their beat.
    tatum_taught_trust = 1.5,
    /// The power to which its probability of a place in the bar is raised, for each beat.
    tatum_bar_exponent = 0.13,
    /// The share of the beat network's evidence about the bar that counts beside that.
    tatum_bar_share = 0.35,

    // Whole takes: the beats. Scores are in certain beats.
    /// The deviation of the window that gathers the posterior of a beat, in seconds.
    salience_seconds = 0.04,
    /// The weight of the beat activation.
    activation_weight = 0.5,
    /// Likewise of the note activation.
    note_weight = 0.1,
    /// Likewise of a sharp onset, in a band.
    attack_weight = 0.35,
    /// The share of those two activations that counts in steady timing.
    steady_onset_share = 0.3,
    /// The weight of the downbeat activation.
    downbeat_weight = 0.3,
    /// What every beat costs.
    beat_cost = 0.2,
    /// The scale of a steady beat's departure from the period, as a fraction.
    steady_length_deviation = 0.04,
    /// Likewise of a free beat's.
    free_length_deviation = 0.25,
    /// The weight of that departure's cost, in steady timing.
    steady_length_weight = 0.3,
    /// Likewise in free timing.
    free_length_weight = 0.3,
    /// The cost of each beat left out at a song's ends.
    edge_cost = 1.0,
    /// The cost of a broken bar, while the beats are chosen.
    path_bar_break = 0.8,
    /// The cost of doubling or halving a song's tempo to suit its pins.
    pin_octave_cost = 2.0,
    /// How much the prior over tempos counts in that, for each nat.
    pin_tempo_weight = 0.5,
    /// The cost of moving all of a steady song's beats to suit them.
    pin_shift_cost = 5.0,

    // Whole takes: the bars. Scores are in nats.
    /// The power to which the likelihood of places in the bar is raised.
    take_bar_exponent = 0.5,
    /// A factor on that for beats at another octave than the network's, of whose bars it says little.
    other_octave_bar_share = 0.25,
    /// Likewise the downbeat activation.
    take_downbeat_exponent = 0.5,
    /// What counts against steady bars of two, for each second.
    take_duple_penalty = 0.3,
    /// The cost of a bar cut short, in steady timing.
    steady_bar_break = 8.0,
    /// Likewise in free timing.
    free_bar_break = 4.0,
    /// The further cost of another meter.
    meter_change_cost = 4.0,
}

impl Params {
    /// For a beat network that a user has taught.
    pub fn taught(self) -> Self {
        Self { tatum_hmm_exponent: self.tatum_taught_trust * self.tatum_hmm_exponent, ..self }
    }

    /// What the HMM's idle state is multiplied by at each step, beside a narrowed tempo prior.
    pub fn idle_weight(&self) -> f32 {
        (-self.octave_penalty * crate::network::STEP_SECONDS as f32).exp()
    }
}
