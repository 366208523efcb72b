//! The channel layouts on offer, the default first.

use nice_plug::prelude::{AudioIOLayout, NonZeroU32};

pub const ALL: &[AudioIOLayout] = &[layout(2), layout(1), layout(4), layout(6), layout(8)];
/// On a mono track Ardour asks a VST3 for mono and then passes two channels, at which nice-plug aborts the
/// host. So the VST3 offers nothing narrower than its default, and hosts give it a mono track as stereo.
pub const VST3: &[AudioIOLayout] = &[layout(2), layout(4), layout(6), layout(8)];

const fn layout(channels: u32) -> AudioIOLayout {
    AudioIOLayout {
        main_input_channels: NonZeroU32::new(channels),
        main_output_channels: NonZeroU32::new(channels),
        ..AudioIOLayout::const_default()
    }
}
