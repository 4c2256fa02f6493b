// Shaders reckon in reversed depth. A target with ordinary depth holds one minus that: its viewport turns what is
// rasterised, and these two turn the rest.

float own_depth() {
    return ORDINARY_DEPTH ? 1.0 - gl_FragCoord.z : gl_FragCoord.z;
}

// It stays short of the far plane, where the background is drawn.
float stored_depth(float depth) {
    return ORDINARY_DEPTH ? 1.0 - max(depth, 1.2e-7) : depth;
}
