"""Words of the input language that this version lacks, so that it can say so."""

from spinframe.errors import InputError


def _of(feature: str, words: str) -> dict[str, str]:
    return dict.fromkeys(words.split(), feature)


KEYWORDS_TO_COME = _of("rf maps", "rfmap") | _of(
    "optimal control",
    "oc_method oc_optim_method oc_optm_method oc_max_iter oc_grad_level oc_tol_cg oc_cutoff "
    "oc_cutoff_iter oc_var_save_proc oc_var_save_iter oc_verbose oc_silent",
)

COMMANDS_TO_COME = (
    _of("rf maps", "pulse_shaped_rotormodulated")
    | _of("pulse transients", "create_distortion_operator distort_shape reconstruct_gradient")
    | _of(
        "optimal control",
        "oc_optimize oc_optimize_phase oc_acq_hermit oc_acq_nonhermit oc_acq_prop "
        "oc_evaluate_grad oc_grad_shapes",
    )
)


def not_yet(word: str, features: dict[str, str]) -> InputError:
    """Return the error for a word of a missing feature."""
    return InputError(f"'{word}' needs {features[word]}, which this version of spinframe lacks")
