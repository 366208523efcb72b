//! Only x86 has an integer kernel, so elsewhere no layer is packed.

pub enum PackedLayer {}

impl PackedLayer {
    pub fn new(_matrix: &[f32], _bias: &[f32]) -> Option<Self> {
        None
    }

    pub fn apply(&self, _sources: &[&[f32]], _scratch: &mut Vec<i16>, _out: &mut [f32]) {
        match *self {}
    }
}
