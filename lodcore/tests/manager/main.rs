//! Which levels a view plans for a camera.

mod cells;
mod close_ups;
mod discrete;
mod limits;
mod scenes;
mod selection;
mod shadows;
mod sharing;
mod transitions;
mod views;
