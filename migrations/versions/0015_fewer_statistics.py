"""Keep no statistics on columns that no query chooses rows by. Sorting their samples is slow."""

from alembic import op

revision = "0015"
down_revision = "0014"

UNSEARCHED = {
    "measurements": "range_rate_km_s longitude_rad latitude_rad",
    "tracklets": "label log_crowding log_odds residuals residual_sigmas",
    "attributables": (
        "position_cirs_km position_covariance_km2 range_rate_km_s range_rate_sigma_km_s "
        "angle_rates_rad_s angles_covariance scatter biases reduction"
    ),
    "orbits": "parameters covariance habits first_parameters first_covariance first_habits chi2",
    "candidate_pairs": "gate_chi2 chi2 score orbit",
    "hypotheses": "score orbit",
}


def upgrade() -> None:
    for table, columns in UNSEARCHED.items():
        changes = (f"ALTER {column} SET STATISTICS 0" for column in columns.split())
        op.execute(f"ALTER TABLE {table} {', '.join(changes)}")
