#version 450
// Maps light to the display's range. The image's format encodes it as sRGB.

layout(set = 1, binding = 0) uniform sampler2D light;

layout(location = 0) out vec4 out_color;

void main() {
    vec3 color = texelFetch(light, ivec2(gl_FragCoord.xy), 0).rgb;
    out_color = vec4(color * inversesqrt(1.0 + color * color), 1.0);
}
