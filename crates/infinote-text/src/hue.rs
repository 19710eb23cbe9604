//! Users' colours.

use infinote_common::ErrorCode;
use infinote_common::xml::{FromAttribute, ToAttribute};

/// A place on the colour wheel, from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Hue(f64);

impl Hue {
    /// The hue `value`; `None` unless that is from 0 to 1.
    pub fn new(value: f64) -> Option<Self> {
        (0.0..=1.0).contains(&value).then_some(Self(value))
    }

    /// A hue that depends on nothing but `name`, for users who choose none.
    pub fn for_name(name: &str) -> Self {
        let mut hash = 0u32;
        for byte in name.bytes() {
            hash = (hash ^ u32::from(byte)).wrapping_mul(0x9e37_79b1);
        }
        // The top ten bits are mixed best.
        Self(f64::from(hash >> 22) / 1024.0)
    }

    /// The value from 0 to 1.
    pub fn get(self) -> f64 {
        self.0
    }

    /// Red, green and blue at a saturation and a brightness from 0 to 1. Gobby tints text with 0.35
    /// and 1.
    pub fn to_rgb(self, saturation: f64, brightness: f64) -> [u8; 3] {
        // The usual conversion from HSV, with each channel's offset on the wheel in sixths.
        [5.0, 3.0, 1.0].map(|channel: f64| {
            let sector = (channel + self.0 * 6.0) % 6.0;
            let fade = sector.min(4.0 - sector).clamp(0.0, 1.0);
            (brightness * (1.0 - saturation * fade) * 255.0).round() as u8
        })
    }
}

/// A number out of range gives 0, as in libinfinity.
impl FromAttribute for Hue {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        Ok(Self::new(f64::from_attribute(value)?).unwrap_or_default())
    }
}

impl ToAttribute for Hue {
    fn to_attribute(&self, out: &mut String) {
        self.0.to_attribute(out);
    }
}
