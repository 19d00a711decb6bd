"""What every other part uses: types, errors, statuses, the checked problem, and compilation."""
