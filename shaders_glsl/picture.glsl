// Where in the target the picture lies.

layout(push_constant) uniform Picture {
    ivec2 origin_px;
    ivec2 size_px;
} picture;
