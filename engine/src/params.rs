//! The weights, costs and time constants of the trackers, the controller and the decoder. `cargo xtask sweep` tries
//! others. Thresholds that no sweep has set stay with their modules.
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
    // Live: the HMM.
    /// The power to which the network's likelihood is raised live, where it hears steady timing.
    steady_exponent = 0.8,
    /// The power to which the network's likelihood is raised live, where it hears free timing.
    free_exponent = 1.3,
    /// Added to the logit of a change of tempo, in the steady mode.
    steady_drift_offset = 3.8,
    /// How many times as likely another peak has to be to take over a steady count, and again if it is at another
    /// tempo.
    hysteresis = 2.6,
    /// What counts against the phase opposite to the drums' for a steady singer who has counted in, in nats a second.
    drums_weight = 3.0,

    // Live: the bars.
    /// The power to which the likelihood of places in the bar is raised.
    bar_exponent = 2.0,
    /// What counts against steady bars of two, in nats a second. Most music in four repeats every two beats.
    duple_penalty = 1.2,
    /// What the bar that the drums play gains over any other, in nats a second. A steady one that the user gave gains
    /// more.
    heard_bar = 0.6,
    /// What a bar that the user gave gains in steady timing, in nats a second.
    told_bar = 4.0,
    /// What a steady bar that the user gave gains while the network has never heard it there, in nats a second. The
    /// network then has the whole song's bars wrong, and must not move them.
    unproven_bar = 30.0,
    /// The nats of evidence for a bar after which the network has heard it there.
    bar_support = 10.0,
    /// What the meter of an accent pattern gains, and its accent besides, in nats a second.
    pattern_weight = 50.0,
    /// What the place that the jump-back space counts gains when that tracks alone, in nats a second.
    jump_place_weight = 4.0,
    /// The log odds that another bar needs to take over.
    move_cost = 2.5,
    /// The further log odds that another bar needs for each time that the bar has lately moved.
    repeat_cost = 2.0,
    /// The seconds over which moves of the bar are forgotten.
    move_memory = 15.0,
    /// The further log odds needed to move a bar that the user gave, if no beat can have been gained or lost.
    told_unshifted_cost = 6.0,
    /// The further log odds needed to move a settled bar that was found by ear, if no beat can have been gained or
    /// lost.
    heard_unshifted_cost = 3.5,
    /// The beats of correction within about a second from which a beat may have been gained or lost.
    slipping_shift = 0.4,
    /// The seconds over which a correction that may have gained or lost a beat is forgotten.
    shift_hold = 8.0,
    /// The probability that a bar needs for an unaided count to start at once.
    bar_probability = 0.99,
    /// The seconds after which an unaided count starts, however unsure the bar is.
    bar_wait_seconds = 4.0,

    // Accent patterns.
    /// How much less the beats have to differ at one meter's lag than at any other's, as a ratio.
    pattern_ratio = 0.4,
    /// The ratio of differences at which an accent pattern is given up.
    lost_pattern_ratio = 0.7,

    // Live: the jump-back spaces.
    /// The odds of the beat activation at which it says nothing.
    jump_base_odds = 0.2,
    /// The power to which the network's probability of each tempo is raised.
    jump_tempo_exponent = 1.65,
    /// The seconds over which the network's probability of each tempo is averaged.
    jump_tempo_memory = 2.0,
    /// The power to which a period's reward is raised.
    jump_reward_exponent = 3.6,
    /// The reward that every period has.
    jump_reward_floor = 0.03,
    /// The seconds over which rewards are forgotten.
    jump_memory = 5.0,
    /// The share of beats that may have any length.
    jump_length_floor = 0.03,
    /// The seconds of the user's tempo penalty that count against a period.
    jump_prior_seconds = 3.0,
    /// How many times as likely another period has to be to take over.
    jump_tempo_hysteresis = 1.2,
    /// The factor on the network's log odds of there being a beat.
    jump_pulse_gain = 2.2,
    /// The power to which the downbeat activation's likelihood ratio is raised.
    jump_downbeat_exponent = 0.6,
    /// The power to which a meter's reward is raised.
    jump_meter_exponent = 4.0,
    /// The share of a meter's reward that is kept at each beat.
    jump_meter_forgetting = 0.97,
    /// The probability that every bar length has.
    jump_bar_floor = 0.003,

    // Live: both trackers together.
    /// The log odds that the jump-back space is the one that is right in free timing, and the HMM in steady timing.
    ensemble_bias = 1.6,
    /// The seconds over which the odds between the trackers are averaged.
    ensemble_memory = 0.5,
    /// The log odds at which the jump-back space takes the lead.
    ensemble_margin = 1.2,
    /// The trackers agree if their beats are within this many seconds.
    ensemble_seconds = 0.15,

    // The user's tempo and timing.
    /// What counts against a tempo that the user has not asked for, in nats a second.
    tempo_penalty = 1.6,
    /// Taken from the logits of all transitions, if the user says that there is a click.
    click_stiffness = 2.0,
    /// The deviation of a tap from the beat, in seconds.
    tap_seconds = 0.04,
    /// The deviation of the singer's tempo from a perfectly even count-in's, as a fraction.
    count_in_tempo = 0.04,
    /// The fraction by which the tempo may leave a count-in's for nothing. Twice as far, it has the whole penalty.
    tapped_tempo_span = 0.22,
    /// The seconds over which the tapped tempo follows the singer's.
    tapped_tempo_memory = 10.0,
    /// The seconds by which the beats are moved later for each unit of log tempo that a steady singer is over her
    /// count-in's, and earlier if she is under it.
    home_pull = 0.45,
    /// The most seconds by which the beats lean towards the count-in's tempo.
    longest_lean = 0.04,
    /// The seconds over which the tempo that she is pulled towards follows her own.
    home_memory = 200.0,

    // Live: the transport.
    /// The count begins once the log odds of a beat, against none, pass this.
    lock_log_odds = 3.0,
    /// The further log odds that what sounds like talk needs to begin the count.
    talk_log_odds = 6.0,
    /// The probability that one tempo and phase need for the count to begin.
    lock_probability = 0.15,
    /// The seconds of a lone voice that tell a song from a greeting.
    lock_seconds = 2.5,
    /// The seconds of sound without a beat that end a count.
    beatless_seconds = 3.0,
    /// The bars of sound without a beat that end a count, if those are shorter.
    beatless_bars = 0.8,
    /// The network's probability of a beat under which talk or applause is sound without one.
    least_pulse = 0.8,
    /// The seconds on one likely peak after which a count has settled, and a band's keeps its octave.
    settled_seconds = 6.0,
    /// The bars of silence that end a band's count.
    band_rest_bars = 3.25,
    /// The seconds of silence from which it is a rest: longer than a breath, or the gap between two slow beats.
    rest_seconds = 1.2,

    // Live: confidence.
    /// The seconds over which the confidence follows the posterior.
    confidence_memory = 0.5,
    /// The slope of the logistic calibration.
    confidence_slope = 0.85,
    /// The log odds that the confidence gains each time the seconds since the last jump grow by a factor of e.
    confidence_settling = 0.3,
    /// The calibration's intercept for steady timing, in log odds.
    steady_confidence_bias = 1.1,
    /// The calibration's intercept for free timing, in log odds.
    free_confidence_bias = -0.15,

    // Takes: the songs.
    /// What the HMM's log odds of a beat count for, beside the network's.
    song_hmm_weight = 0.3,
    /// Added to the log odds of a beat, when music is told from talk.
    song_bias = 0.5,
    /// The log odds, added up over seconds, that a change between music and talk costs.
    song_switch_cost = 0.5,
    /// The log odds of a beat, added up over seconds, that make a song.
    song_support = 4.0,
    /// The further log odds that what sounds like talk needs to be a song.
    song_talk_support = 25.0,
    /// What counts against talk besides, in nats a second. Rap shows its beat faster than that, and talk in a hall does not.
    song_talk_penalty = 5.0,

    // Takes: the click.
    /// What a click gains over the HMM, in nats a second. The HMM was fitted to the network, and a click was not.
    click_bias = 0.15,
    /// The share of its evidence that counts for a phase of its own for each phrase, which has far more freedom.
    click_phrase_share = 0.62,
    /// The nats by which a click has to be likelier than each rival. Leaving it within a song costs twice that.
    click_cost = 12.0,

    // Takes: the beats. Scores are in certain beats.
    /// A tempo within this fraction of an octave of the song's is taken for that octave.
    octave_slack = 0.25,
    /// The deviation of the window that gathers the posterior of a beat, in seconds.
    salience_seconds = 0.04,
    /// What every beat costs.
    beat_cost = 0.2,
    /// The scale of a steady beat's departure from the period, as a fraction.
    steady_length_deviation = 0.04,
    /// The scale of a free beat's departure from the period, as a fraction.
    free_length_deviation = 0.25,
    /// The weight of the cost of a beat's departure from the period.
    length_weight = 0.3,
    /// The cost of a fermata.
    hold_cost = 0.7,
    /// The cost of a broken bar between two pins.
    pin_bar_break = 1.6,
    /// The cost of doubling or halving a song's tempo to suit its pins.
    pin_octave_cost = 2.0,
    /// How much the prior over tempos counts when pins choose an octave, for each nat.
    pin_tempo_weight = 0.5,
    /// The cost of moving all of a steady song's beats to suit its pins.
    pin_shift_cost = 5.0,
    /// How much more the pins have to cost on a click than without it, for the click to be given up.
    pin_click_cost = 1.0,

    // Takes: the bars. Scores are in nats.
    /// The power to which the network's likelihood of places in the bar is raised.
    take_bar_exponent = 0.5,
    /// The share of the network's evidence about the bar that counts at another octave than its own.
    other_octave_bar_share = 0.25,
    /// The power to which the downbeat activation is raised.
    take_downbeat_exponent = 0.5,
    /// The cost of a bar cut short, in steady timing.
    steady_bar_break = 8.0,
    /// The cost of a bar cut short, in free timing.
    free_bar_break = 4.0,
    /// The further cost of another meter.
    meter_change_cost = 4.0,

    // A rehearsed song.
    /// The power to which the network's likelihood is raised, beside the melody's.
    align_network_weight = 0.8,
    /// The power to which the likelihood of the pitch is raised.
    align_pitch_weight = 0.12,
    /// The deviation of a sung note from the rehearsed one, in quarters of a semitone.
    pitch_scatter = 2.6,
    /// The probability of the key drifting by one of those each way in a step.
    key_drift = 0.03,
    /// The seconds without a voice after which a note may be the song's first.
    pause_seconds = 0.3,
    /// The probability that it is, when she has only just come in.
    restart_share = 0.5,
    /// The seconds of singing over which that falls by a factor of e.
    restart_seconds = 1.5,
    /// The seconds of singing under which an entry may be a false start.
    false_start_seconds = 2.0,
    /// The seconds of the song's notes that she then has to leave out.
    false_start_silence = 0.7,
    /// The detector's probability of singing at which she has come in.
    entry_singing = 0.5,
    /// The share of talk in what has lately sounded, over which she has not.
    entry_talk = 0.3,
    /// The steps for which she has to keep to one pitch to have come in.
    entry_steps = 4.0,
    /// The cost of the squared difference between two rises in level, in nats.
    align_rise_weight = 1.5,
    /// What the same vowel gains, in nats a step.
    align_colour_weight = 0.12,
    /// The probability of moving to each neighbouring tempo in a step.
    align_drift = 0.015,
    /// The probability of a jump to anywhere in a step.
    align_jump = 3e-6,
    /// How many times as likely a far place has to be to take over.
    align_hysteresis = 5.0,
    /// The deviation, in beats, within which the trackers' phase is taken for the finer one.
    align_agreement = 0.15,
    /// The nats a step that her pitch has to gain over any other, to speak for the song.
    support_bias = 0.2,
    /// The nats that a jump of two beats or more takes from that.
    jump_support = 25.0,
    /// The nats for the song beyond which no more are kept.
    most_support = 80.0,
    /// The nats against the song at which she is lost.
    lost_support = 15.0,
    /// The nats for the song at which she is found again.
    found_support = 40.0,
    /// The power to which the network's likelihood is raised in a whole take's path.
    path_network_weight = 0.5,
    /// The same for the likelihood of the pitch.
    path_pitch_weight = 0.15,
    /// What a step costs that path if it stands still, or goes twice as fast as usual, in nats.
    path_stiffness = 0.3,
    /// What a jump costs it, in nats.
    path_jump_cost = 20.0,
    /// What the phase of that path gains in a take's posterior, in nats a step.
    path_phase_weight = 0.3,
    /// What its place in the bar gains, in nats a beat.
    path_place_weight = 8.0,
}
