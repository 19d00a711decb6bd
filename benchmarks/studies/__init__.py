"""Three studies, stated as the people who run such studies would state them."""
