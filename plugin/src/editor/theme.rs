//! Colours and type, chosen for a dark stage.

use std::sync::Arc;

use egui::epaint::text::VariationCoords;
use egui::style::{HandleShape, WidgetVisuals};
use egui::{
    Color32, Context, CornerRadius, FontData, FontDefinitions, FontFamily, FontId, FontTweak, Mesh, Painter,
    Rect, Stroke, StrokeKind, TextStyle, Theme, vec2,
};

pub const BACKGROUND: Color32 = Color32::from_rgb(10, 12, 17);
pub const PANEL: Color32 = Color32::from_rgb(20, 24, 33);
pub const EDGE: Color32 = Color32::from_rgb(30, 36, 49);
pub const RAISED: Color32 = Color32::from_rgb(36, 42, 56);
pub const LINE: Color32 = Color32::from_rgb(58, 67, 87);
pub const DIM: Color32 = Color32::from_rgb(143, 153, 173);
pub const TEXT: Color32 = Color32::from_rgb(238, 241, 247);
/// Beats, and all that is well.
pub const MINT: Color32 = Color32::from_rgb(66, 226, 184);
/// Downbeats, and what wants a look.
pub const AMBER: Color32 = Color32::from_rgb(255, 184, 64);
pub const SKY: Color32 = Color32::from_rgb(118, 176, 255);
pub const VIOLET: Color32 = Color32::from_rgb(136, 104, 226);
pub const RED: Color32 = Color32::from_rgb(255, 112, 112);

pub const GAP: f32 = 10.0;
pub const CORNER: u8 = 10;

pub fn regular(size: f32) -> FontId {
    FontId::proportional(size)
}

pub fn bold(size: f32) -> FontId {
    FontId::new(size, FontFamily::Name("bold".into()))
}

pub fn beat_colour(place: u8) -> Color32 {
    if place == 1 { AMBER } else { MINT }
}

/// Adds a rectangle that shades from one colour at its top to another at its bottom.
pub fn shade(mesh: &mut Mesh, rect: Rect, top: Color32, bottom: Color32) {
    let first = mesh.vertices.len() as u32;
    for (corner, colour) in [
        (rect.left_top(), top),
        (rect.right_top(), top),
        (rect.left_bottom(), bottom),
        (rect.right_bottom(), bottom),
    ] {
        mesh.colored_vertex(corner, colour);
    }
    mesh.add_triangle(first, first + 1, first + 2);
    mesh.add_triangle(first + 1, first + 2, first + 3);
}

/// The ground of everything that is shown.
pub fn panel(painter: &Painter, rect: Rect) {
    painter.rect(rect, CORNER, PANEL, (1.0, EDGE), StrokeKind::Inside);
}

pub fn apply(context: &Context) {
    let mut fonts = FontDefinitions::empty();
    let families =
        [(FontFamily::Proportional, 450.0), (FontFamily::Monospace, 450.0), (bold(0.0).family, 680.0)];
    for (family, weight) in families {
        let tweak = FontTweak { coords: VariationCoords::new([(b"wght", weight)]), ..FontTweak::default() };
        let font = FontData::from_static(ttf_inter::REGULAR).tweak(tweak);
        fonts.font_data.insert(family.to_string(), Arc::new(font));
        fonts.families.insert(family.clone(), vec![family.to_string()]);
    }
    context.set_fonts(fonts);
    context.set_theme(Theme::Dark);
    context.style_mut_of(Theme::Dark, |style| {
        for (text, size) in [(TextStyle::Body, 14.0), (TextStyle::Button, 14.0), (TextStyle::Small, 12.5)] {
            style.text_styles.insert(text, regular(size));
        }
        style.interaction.selectable_labels = false;
        let spacing = &mut style.spacing;
        (spacing.item_spacing, spacing.button_padding) = (vec2(8.0, 7.0), vec2(11.0, 4.0));
        (spacing.interact_size, spacing.slider_rail_height) = (vec2(48.0, 26.0), 5.0);
        (spacing.tooltip_width, spacing.menu_margin) = (320.0, 8.into());

        let visuals = &mut style.visuals;
        (visuals.panel_fill, visuals.window_fill, visuals.extreme_bg_color) = (BACKGROUND, PANEL, BACKGROUND);
        (visuals.window_stroke, visuals.weak_text_color) = (Stroke::new(1.0, LINE), Some(DIM));
        (visuals.selection.bg_fill, visuals.selection.stroke) =
            (PANEL.lerp_to_gamma(MINT, 0.4), Stroke::new(1.0, TEXT));
        (visuals.slider_trailing_fill, visuals.handle_shape) = (true, HandleShape::Circle);
        let look = |fill, border| WidgetVisuals {
            bg_fill: fill,
            weak_bg_fill: fill,
            bg_stroke: Stroke::new(1.0, border),
            corner_radius: CornerRadius::same(6),
            fg_stroke: Stroke::new(1.5, TEXT),
            expansion: 0.0,
        };
        let widgets = &mut visuals.widgets;
        (widgets.noninteractive, widgets.inactive) = (look(PANEL, RAISED), look(RAISED, RAISED));
        (widgets.hovered, widgets.open, widgets.active) =
            (look(LINE, LINE), look(LINE, LINE), look(LINE, TEXT));
    });
}
