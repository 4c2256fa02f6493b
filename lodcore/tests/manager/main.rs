//! Which levels a view plans for a camera.

mod cells;
mod cuts;
mod discrete;
#[path = "../limb/mod.rs"]
mod limb;
mod limits;
mod records;
mod scenes;
mod selection;
mod shadows;
mod sharing;
mod transitions;
mod views;
