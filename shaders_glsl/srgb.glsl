// The sRGB transfer function.

vec3 srgb_to_linear(vec3 encoded) {
    return mix(pow((encoded + 0.055) / 1.055, vec3(2.4)), encoded / 12.92, lessThan(encoded, vec3(0.04045)));
}

// For light in 0..1. A minimax fit, within a tenth of an 8-bit step and far cheaper than pow() on a CPU.
vec3 linear_to_srgb(vec3 light) {
    vec3 root = sqrt(light);
    vec3 curve = 0.834454 * root + 0.297518 * sqrt(root) - 0.055560 * light - 0.076776;
    return mix(curve, light * 12.92, lessThan(light, vec3(0.0031308)));
}
