"""The sizes and tolerances of the stages over s. Their significance level is the estimator's."""

ANGLE_BINS = 8  # along each axis of a pattern, for c(s); b(q) has at most two lobes along one
ABSENT = 0.25  # of the typical edge intensity, below which the map fades to zero
INTENSITY_TOLERANCE = 0.1  # the noise left in an edge intensity that is divided by
REGISTRATION_TOLERANCE_PIXELS = 0.1
RESAMPLED_GROUPS = 20  # of frames; their scatter gives an error to 16 %


MODEL_TOLERANCE = 1e-3  # of the white line; the model's own errors stay below it


SHIFT_TOLERANCE_EV = 0.05  # a smaller shift is as good as linear, and the baseline removes it


LOW_LOSS_PRIOR = 0.1  # relative error of the plural scattering that a low loss predicts
