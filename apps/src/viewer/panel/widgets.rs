//! The widgets that several parts of the panel use.

use std::ops::RangeInclusive;

use egui::emath::Numeric;
use egui::{Slider, SliderClamping, Ui};

pub fn choice<T: PartialEq>(ui: &mut Ui, chosen: &mut T, options: impl IntoIterator<Item = (T, &'static str)>) {
    ui.horizontal(|ui| {
        for (option, name) in options {
            ui.selectable_value(chosen, option, name);
        }
    });
}

/// A value from the command line that lies off the scale stays until the user changes it.
pub fn slider<T: Numeric>(value: &mut T, scale: RangeInclusive<T>) -> Slider<'_> {
    Slider::new(value, scale).logarithmic(true).clamping(SliderClamping::Edits)
}
