// The sky's colours. They are sRGB-encoded, because a gradient looks even when it is mixed that way.

const vec3 ZENITH = vec3(0.20, 0.40, 0.72);
const vec3 HORIZON = vec3(0.74, 0.81, 0.88);
// Dark, since most of a view from above lies below the horizon, and a lit model should stand out.
const vec3 NADIR = vec3(0.10, 0.13, 0.19);

// `height` is the sine of the angle above the horizon.
vec3 sky_color(float height) {
    // The square root rounds the crease that abs() would leave along the horizon.
    const float HAZE = 0.04;
    float away = sqrt(height * height + HAZE * HAZE) - HAZE;
    return mix(HORIZON, height > 0.0 ? ZENITH : NADIR, 1.25 * away / (away + 0.25));
}
