// PushConstants of render/bindings.hpp has the same fields.

layout(push_constant) uniform PushConstants {
    vec3 albedo;
    float gloss;
    float groove_slope;
    float groove_count;
    float alpha_cutoff;
    vec3 to_sun;
} push;
