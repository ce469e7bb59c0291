import type { TokenCredential } from '@azure/identity';
import type { Environment } from '../base/settings';

/**
 * Managed identity in Azure; elsewhere a service principal or the Azure CLI's sign-in.
 * DefaultAzureCredential is avoided because it probes the cloud metadata address from any machine,
 * as ManagedIdentityCredential does unless both IDENTITY_ variables are set.
 */
export async function azureCredential(env: Environment, clientId = env.AZURE_CLIENT_ID): Promise<TokenCredential> {
  const identity = await import('@azure/identity');
  // The SDK reads these two from the process, whatever `env` holds.
  if (process.env.IDENTITY_ENDPOINT && process.env.IDENTITY_HEADER) {
    return new identity.ManagedIdentityCredential({ clientId });
  }
  if (env.AZURE_TENANT_ID && clientId && env.AZURE_CLIENT_SECRET) {
    return new identity.ClientSecretCredential(env.AZURE_TENANT_ID, clientId, env.AZURE_CLIENT_SECRET);
  }
  return new identity.AzureCliCredential();
}
