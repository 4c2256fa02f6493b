//! One file for each command.

pub mod bake;
pub mod bench;
pub mod completions;
pub mod devices;
pub mod export;
pub mod info;
pub mod render;
pub mod view;
