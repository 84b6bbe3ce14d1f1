ecrf_registry(ecrf_admin src/admin/routes)
